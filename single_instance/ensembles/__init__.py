"""Experiments averaged over finite graphs."""
