"""The `cuda` backend: kernels that NVRTC builds and CuPy launches."""
