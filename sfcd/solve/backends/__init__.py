"""OR-Tools, the process that it runs in, and deadlines."""
