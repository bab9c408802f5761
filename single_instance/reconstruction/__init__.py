"""Learning a hidden network from snapshots of cascades."""
