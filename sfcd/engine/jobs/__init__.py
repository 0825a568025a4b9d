"""Slow work, which is done on a snapshot while events flow: plans, advice, rebalances and risk. Start at `plans.py`.

Each job has a function that takes its snapshot on the engine's thread, and one that solves it in any process.
"""
