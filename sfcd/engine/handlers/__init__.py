"""A file for each family of events. Start at `arrivals.py`."""
