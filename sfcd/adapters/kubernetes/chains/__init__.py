"""From a ServiceChain and its pods to the daemon's chain, and back to a status. Nothing here does I/O."""
