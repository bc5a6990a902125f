"""The `gpusample` command."""
