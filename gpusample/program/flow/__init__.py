"""Programs with jumps: a graph of basic blocks, and the segments into which it is cut to run on many lanes."""
