"""The library functions that compiled code may call. Each is a row, with the types that it accepts."""
