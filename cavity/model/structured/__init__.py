"""Populations with types of people and layers of contacts (docs/structure.md)."""
