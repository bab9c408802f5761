"""Grids of experiments: running them, and keeping their results."""
