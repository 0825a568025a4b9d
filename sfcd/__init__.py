"""sfcd."""
