"""Distributions made from the user's own functions and tables."""
