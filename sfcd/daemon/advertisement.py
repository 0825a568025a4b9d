"""What a process stands for election with, so that standbys can reach its HTTP server if it leads."""

import asyncio
import ipaddress
import socket
from contextlib import suppress
from typing import NamedTuple, Self

import orjson

from sfcd.config.fields import AUTO, is_address, is_ip_address

_LOOK_UP_SECONDS = 2.0


class Advertisement(NamedTuple):
    #: HOST:PORT.
    address: str
    #: Drawn at the process's start. It tells the process from another that has the address later, or elsewhere.
    id: str

    def encode(self) -> bytes:
        return orjson.dumps(self._asdict())

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        """Returns None for anything but a plain address and id, so the bus cannot name a path or a header."""
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            fields = orjson.loads(data)
            address, process_id = fields["address"], fields["id"]
            if is_address(address) and not address.startswith(":") and process_id.isalnum():
                return cls(address, process_id)
        return None


async def advertised_address(http_advertise: str, listening_host: str, port: int) -> str:
    """Returns the HOST:PORT by which other processes reach a server that listens on this host and port."""
    if is_address(http_advertise):
        return http_advertise
    host = await _own_host(listening_host.strip("[]")) if http_advertise == AUTO else http_advertise.strip("[]")
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


async def _own_host(listening_host: str) -> str:
    """Returns the host that the server listens on. If that is all of them, it returns the machine's."""
    if not listening_host:
        return await _machine_host(socket.AF_UNSPEC)
    if is_ip_address(listening_host) and (address := ipaddress.ip_address(listening_host)).is_unspecified:
        return await _machine_host(socket.AF_INET if address.version == 4 else socket.AF_INET6)
    return listening_host


async def _machine_host(family: socket.AddressFamily) -> str:
    """Returns the address that the machine's name has, since a container's name often means nothing outside it.

    Where the name has only a loopback address, as on Debian, the name is the better guess.
    """
    name = socket.gethostname()
    with suppress(OSError, UnicodeError):
        async with asyncio.timeout(_LOOK_UP_SECONDS):
            found = await asyncio.get_running_loop().getaddrinfo(name, None, family=family, type=socket.SOCK_STREAM)
        for *_, (host, *_) in found:
            address = ipaddress.ip_address(host)
            if not (address.is_loopback or address.is_link_local):
                return str(address)
    return name
