"""The `numpy` backend, which interprets programs."""
