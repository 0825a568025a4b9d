"""What to buy so that no one failure of a server, a link or a shared-risk group loses a chain. Start at `rounds.py`."""
