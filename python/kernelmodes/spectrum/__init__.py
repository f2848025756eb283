"""Gabor projections: the exact transform, its squeezed forms, and the quick search."""
