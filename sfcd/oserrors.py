"""Tells the operating system's errors that pass from those that need a person."""

import errno

_SHORTAGES = frozenset(
    {errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.ENOBUFS, errno.ENOLCK, errno.EAGAIN}
)


def is_shortage(error: BaseException) -> bool:
    """Whether the system lacked file handles, disk space or memory, so that trying again later may work."""
    return isinstance(error, OSError) and error.errno in _SHORTAGES
