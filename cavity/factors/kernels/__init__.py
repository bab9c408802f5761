"""Compiled code for groups."""
