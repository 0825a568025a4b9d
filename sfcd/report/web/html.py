"""Fills the templates. A page carries its own style and scripts, and its policy lets nothing else run."""

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from typing import Any

import orjson
from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from sfcd.report.escaping import escaped_json, escaped_lines
from sfcd.report.pacing import paced
from sfcd.report.sheets import figure, moment
from sfcd.version import __version__

#: Each may use what those before it declare.
_SCRIPTS = (
    "dom",
    "address",
    "network",
    "search",
    "camera",
    "symbols",
    "labels",
    "map",
    "gestures",
    "details",
    "explorer",
)
_STYLES = ("page", "map", "growth")
#: These could end a script element, or start a comment in it.
_MARKUP = re.compile(rb"[<>&]")


def page(template: str, *, data: object, scripts: tuple[str, ...], is_live: bool = False, **values: Any) -> str:
    """Returns a whole page. Its own `scripts` follow the common ones, and read `data`."""
    styles = [_asset(f"styles/{name}.css") for name in _STYLES]
    sources = [_asset(f"scripts/{name}.js") for name in (*_SCRIPTS, *scripts)]
    policy = [
        "default-src 'none'",
        "base-uri 'none'",
        "form-action 'none'",
        "img-src data:",
        f"style-src {' '.join(map(_hash, styles))}",
        f"script-src {' '.join(map(_hash, sources))}",
        *(["connect-src 'self'"] if is_live else []),
    ]
    return fragment(
        template,
        policy="; ".join(policy),
        styles=map(Markup, styles),
        scripts=map(Markup, sources),
        data=_embedded(data),
        **values,
    )


def fragment(template: str, **values: Any) -> str:
    return "".join(paced(_environment().get_template(template).generate(**values)))


def _embedded(data: object) -> Markup:
    text = _MARKUP.sub(lambda found: b"\\u%04x" % found[0][0], escaped_json(orjson.dumps(data)))
    return Markup(text.decode())


@cache
def _asset(name: str) -> str:
    return (files("sfcd.report") / "assets").joinpath(*name.split("/")).read_text(encoding="utf-8")


@cache
def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _as_text(value: object) -> object:
    """The page's own markup is of a subclass of str, and stays as it is."""
    return escaped_lines(value) if type(value) is str else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(lambda name: _asset(f"templates/{name}")),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"figure": figure, "moment": moment, "version": __version__}
    return environment
