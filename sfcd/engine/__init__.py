"""Events in; decisions and changes of state out. No I/O, and no clock but a solver's deadline."""
