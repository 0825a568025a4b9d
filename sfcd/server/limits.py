"""How many connections a server keeps, and how long it waits for a client."""

import resource
from dataclasses import dataclass, field

_USUAL_FILE_LIMIT = 1024


def _affordable_connections() -> int:
    """Even if each of them is reading a file, a quarter of the process's file handles is left for the bus."""
    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if files == resource.RLIM_INFINITY:
        files = _USUAL_FILE_LIMIT
    return min(files, _USUAL_FILE_LIMIT) * 3 // 8


@dataclass(frozen=True)
class Limits:
    connections: int = field(default_factory=_affordable_connections)
    #: For a request's headers, from its first byte. On a new connection it covers the TLS handshake too.
    header_seconds: float = 10.0
    #: For a request's body, from the end of its headers.
    body_seconds: float = 10.0
    #: For a client that takes none of its answer.
    send_seconds: float = 30.0
    #: Between requests. It is over a minute, so that a proxy or a scraper closes its connection first.
    idle_seconds: float = 75.0
    #: No connection is dropped to make room before its client has had this long to act.
    grace_seconds: float = 0.25
    #: On a stop, how long the requests in hand have to finish.
    finish_seconds: float = 0.5

    @property
    def requests(self) -> int:
        """How many may be in hand at once. The other connections stay free for probes and refusals."""
        return self.connections * 2 // 3
