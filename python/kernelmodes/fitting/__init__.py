"""Fits of modes to samples: micro-local and joint."""
