"""What drives the engine: the daemon, with its schedule, metrics and HTTP, and the replay."""
