"""What to buy so that no one server's failure loses a chain."""
