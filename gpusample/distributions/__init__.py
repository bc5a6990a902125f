"""The laws. Each says how to turn random draws into a value, and knows no backend."""
