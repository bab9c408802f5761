"""Small groups, such as households, as exact factors of belief propagation."""
