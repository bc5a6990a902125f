"""What a distribution is: the user's calls, the author's hooks, and the tracing that joins them."""
