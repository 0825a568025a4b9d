"""The HTTP server that the daemon and the adapters share. It limits what a client can hold, and for how long."""
