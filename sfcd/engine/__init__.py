"""The engine: events go in, and decisions and changes of state come out. Start at `engine.py`.

It does no I/O, and reads no clock but a solver's deadline.
"""
