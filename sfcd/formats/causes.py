"""Words for any exception. Some have none of their own: a timeout, or a connection that was reset."""

import re


def cause_of(error: BaseException) -> str:
    if words := str(error).strip():
        return words
    if isinstance(error, TimeoutError):
        return "it took too long; the machine may be overloaded"
    kind = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(error).__name__).lower()
    return f"{kind}: {cause_of(error.__cause__)}" if error.__cause__ else kind
