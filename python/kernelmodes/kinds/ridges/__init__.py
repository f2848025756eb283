"""Ridges of the Gabor energy, linked into tracks."""
