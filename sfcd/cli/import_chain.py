from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.cli.import_ import size as read_size
from sfcd.formats import text
from sfcd.formats.scenario import writer
from sfcd.formats.scenario.chains import chain_spec
from sfcd.model.names import counted


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH", help="Descriptors, folders, zips or tarballs.")],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="OUT.json or OUT.yaml. Default: print YAML.")] = None,
    flavour: Annotated[str | None, typer.Option(help="The deployment flavour. Default: the descriptor's.")] = None,
    level: Annotated[str | None, typer.Option(help="The instantiation level. Default: the flavour's.")] = None,
    descriptor: Annotated[str | None, typer.Option(metavar="ID", help="Which one, where there are several.")] = None,
    name: Annotated[str | None, typer.Option(help="The chain's name. Default: the descriptor's.")] = None,
    size: Annotated[str | None, typer.Option(help="For VDUs with none, such as cpu=1,memory_gb=2.")] = None,
    bandwidth: Annotated[float, typer.Option(min=0, help="Mbps for links with no bit rate.")] = 0,
) -> None:
    """Make a chain from ETSI descriptors: SOL001, SOL006, or OSM's older model.

    It writes a scenario's `chains`, with a function for each VM or container. Every assumption is reported.

    \b
    Example:
      sfcd import-chain firewall.csar --level large -o chains.yaml
    """
    from sfcd.formats.etsi.importer import ChainOptions, import_chain

    options = ChainOptions(
        name=name, descriptor=descriptor, flavour=flavour, level=level, size=read_size(size), bandwidth=bandwidth
    )
    name, chain, notes = import_chain(paths, options)
    for note in notes:
        common.complain(f"- {note}")
    chains = {name: chain_spec(chain)}
    if out:
        text.write(out, writer.json_of(chains) if out.suffix.lower() == ".json" else writer.yaml_of(chains))
        parts = f"{counted(len(chain.functions), 'function')}, {counted(len(chain.links), 'link')}"
        common.complain(f"wrote {out}: the chain {name}, {parts}")
    else:
        common.emit_yaml(writer.yaml_of(chains))
