"""Measurements of speed, and the long versions of statistical checks whose short versions are tests."""
