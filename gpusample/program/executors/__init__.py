"""The two ways to run a program: as emitted C++, or in the NumPy interpreter."""
