"""What `sfcd serve` runs: the engine's driver, its slow work, metrics and HTTP."""
