"""What samplers are built from: random draws, alias tables, choices and searches."""
