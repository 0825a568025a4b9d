"""Adapters between the daemon and other systems. Each is a client of the bus, built on `sfcd.client`."""
