"""From measurements to estimates, error bars and learned parameters."""
