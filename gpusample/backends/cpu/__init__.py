"""The `cpu` backend: C++ kernels, built by the machine's compiler."""
