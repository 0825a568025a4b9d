"""What the engine knows. Start at `context.py`, which holds the parts, and `stored.py`, which is what is stored."""
