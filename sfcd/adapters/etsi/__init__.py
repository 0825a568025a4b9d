"""The ETSI adapter: answers a VNF manager's grant requests by asking the daemon, as any client of the bus would."""
