"""What settings are declared with."""

import ipaddress
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from sfcd.formats.values import spelling

HOST = r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)"
AUTO = "auto"

Seconds = Annotated[float, Field(gt=0, le=10**7)]
Words = BeforeValidator(lambda value: spelling(value) or value)


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


def is_address(address: str) -> bool:
    match = re.fullmatch(rf"{HOST}?:(\d+)", address)
    return match is not None and int(match[2]) <= 65535


def is_ip_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
