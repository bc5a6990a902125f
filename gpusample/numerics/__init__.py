"""Set-up on the host, in float64: finding a density's mass, integrating it and fitting its inverse."""
