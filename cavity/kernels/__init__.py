"""Compiled code that both solvers share, and every constant that is compiled into it."""
