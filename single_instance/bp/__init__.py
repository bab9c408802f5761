"""Belief propagation on one graph, from the user's input to marginals."""
