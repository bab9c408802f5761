"""Compiled sweeps over the population."""
