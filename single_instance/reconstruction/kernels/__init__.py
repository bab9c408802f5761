"""The compiled loops of reconstruction."""
