"""Limits that several layers must know."""

MAX_COORDINATES = 100  # of a vector that one kernel makes from draws that depend on one another
