"""Places a whole demand, by class. `planner.py` lists the stages, and the other modules each do one of them."""
