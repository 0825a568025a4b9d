"""sfcd places service function chains. Programs use `sfcd.api`; every other module is private."""

from sfcd.version import __version__

__all__ = ["__version__"]
