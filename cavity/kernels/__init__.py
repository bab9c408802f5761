"""Compiled code that both solvers share. Importing a module here loads numba."""
