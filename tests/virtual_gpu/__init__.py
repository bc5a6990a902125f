"""Runs the stock CuPy wheel, and the PTX that NVRTC really makes, on a CPU.

ptx.py parses PTX, instructions.py turns each instruction into C, module.py builds and launches the result,
scheduler.c runs the threads, memory.c checks their accesses, and hook.py points CuPy at all this.
"""
