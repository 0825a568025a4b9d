"""A place for one chain. Start at `finding.py`, which uses free room. In `giving_way.py`, other chains make room."""
