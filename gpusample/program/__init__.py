"""Programs: small typed expression graphs, traced from Python and run by every backend."""
