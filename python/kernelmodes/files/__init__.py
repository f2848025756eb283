"""Recordings in files, as plain data."""
