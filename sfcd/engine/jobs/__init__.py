"""Slow work on a copy of the state, while events flow: plans, advice, rebalances and risk. Start at `plans.py`."""
