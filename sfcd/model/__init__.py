"""What there is to place, where it can go, and the rules that a placement must keep."""
