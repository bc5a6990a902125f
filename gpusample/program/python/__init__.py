"""The front end for plain Python: it reads a function's source and writes a control-flow graph."""
