"""What capacity to add when the demand does not fit."""
