"""The named distributions of statistics, one to a file."""
