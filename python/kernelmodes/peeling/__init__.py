"""Algorithms 2, 3 and 7 as one loop: find a mode, fit it with the others, and look again."""
