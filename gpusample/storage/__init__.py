"""Keeps what users have stored, and the imports that they have written, working in every release."""
