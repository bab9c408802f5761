"""Finding patient zero."""
