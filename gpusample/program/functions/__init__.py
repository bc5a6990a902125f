"""Users' functions: parsed from formulas or traced from Python, and bounded by interval arithmetic."""
