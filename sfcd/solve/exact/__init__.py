"""The integer linear program, which every other solver is measured against."""
