"""Compiled code for a population with groups."""
