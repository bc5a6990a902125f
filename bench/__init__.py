"""Measurements that are too long for the test suite. Run each as `python -m bench.NAME`."""
