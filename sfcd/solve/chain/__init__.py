"""One chain: its paths, the exact search, the dense start, and why it has no place."""
