"""Checked samples, splines, waveforms and modes: data, and no algorithms."""
