"""A file for each family of events. Start at `arrivals.py`.

A handler takes the context, the event, the `time` when it happened, and `now` on the driver's clock. It returns
its decisions, with the answer to the event last.
"""
