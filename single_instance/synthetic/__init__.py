"""Random networks and simulated outbreaks."""
