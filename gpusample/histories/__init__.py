"""Histories: a user's Python function of one particle, compiled with its draws, tallies and banks."""
