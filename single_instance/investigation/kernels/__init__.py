"""The compiled loops of an investigation."""
