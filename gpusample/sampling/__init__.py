"""The generator and the particle streams: the calls that turn a distribution into samples and estimates."""
