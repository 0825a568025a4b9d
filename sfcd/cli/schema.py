from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.formats.errors import BadInput
from sfcd.formats.schemas import NAMES, asyncapi, json_schema
from sfcd.model.names import hint, quoted


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help=f"{', '.join(NAMES)} or asyncapi. Default: every schema.")
    ] = None,
) -> None:
    """Print JSON Schemas, or the AsyncAPI document.

    \b
    Example:
      sfcd schema scenario > scenario.schema.json
    """
    if name is None:
        common.emit_document({each: json_schema(each) for each in NAMES})
    elif name == "asyncapi":
        common.emit_document(asyncapi())
    elif name in NAMES:
        common.emit_document(json_schema(name))
    else:
        raise BadInput(f"there is no schema {quoted(name)}{hint(name, (*NAMES, 'asyncapi'))}")
