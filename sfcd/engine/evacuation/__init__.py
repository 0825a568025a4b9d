"""New places for the chains that a failure, a reload or a drain hit. Start at `evacuate.py`."""
