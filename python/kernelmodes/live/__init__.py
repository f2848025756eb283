"""Modes followed sample by sample, from the end of a decomposition on."""
