"""What every layer uses: array helpers, errors, the catalogue of names."""
