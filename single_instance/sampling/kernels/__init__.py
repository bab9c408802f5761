"""Compiled loops for drawing epidemics. They never allocate, and release the GIL."""
