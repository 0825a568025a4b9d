"""The work that needs no bus: plans, repairs, replays and made-up traffic."""
