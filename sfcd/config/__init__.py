"""What every process is set up with: its settings, its logs and its bus."""
