"""What crosses the bus or goes to standard output: events in; decisions, plans and advisories out."""
