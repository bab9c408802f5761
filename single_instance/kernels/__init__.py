"""Compiled sweeps over one graph."""
