"""Spectra, scattering angles, directions and shapes, one to a file. Any one unit will do, if it is used throughout."""
