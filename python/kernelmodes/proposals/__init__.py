"""Proposers: each maps a residual to candidates for modes, and decides nothing."""
