"""Whole epidemics drawn at random, which short loops do not bias: forward, or given tests."""
