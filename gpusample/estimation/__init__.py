"""The parts of averages, integrals and histograms that need no generator."""
