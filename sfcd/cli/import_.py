from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.formats.errors import BadInput
from sfcd.formats.scenario import writer
from sfcd.model.names import counted, quoted


def command(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A topology, a TopoHub name, or kubectl's Nodes.")],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="OUT.json or OUT.yaml. Default: print YAML.")] = None,
    name: Annotated[str | None, typer.Option(help="The scenario's name. Default: the file's.")] = None,
    gateways: Annotated[str | None, typer.Option(metavar="NODES", help="Default: the least linked quarter.")] = None,
    core: Annotated[str | None, typer.Option(metavar="NODES", help="Default: the best linked tenth.")] = None,
    edge: Annotated[str | None, typer.Option(metavar="NODES", help="Default: the rest. Others are routers.")] = None,
    edge_size: Annotated[str | None, typer.Option(metavar="SIZE", help="Such as cpu=32,memory_gb=64.")] = None,
    core_size: Annotated[str | None, typer.Option(metavar="SIZE", help="Such as cpu=256,gpu=4.")] = None,
    bandwidth: Annotated[
        float | None, typer.Option(min=0, help="Mbps for links with none. Default: the median.")
    ] = None,
    delay: Annotated[
        float | None, typer.Option(min=0, help="us for links with no length. Default: the median.")
    ] = None,
    us_per_km: Annotated[float, typer.Option(min=0, help="Delay by distance.")] = 5,
    demand: Annotated[int, typer.Option(min=0, help="Example chains at each gateway.")] = 2,
    nodes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The servers, from kubectl get nodes -o json.")
    ] = None,
    attach_by: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Names the node that a Node is linked to. Default: its zone.")
    ] = None,
    uplink: Annotated[float | None, typer.Option(min=0, help="Mbps of a Node's link. Default: 10000.")] = None,
    duplex: common.Duplex = "full",
) -> None:
    """Make a scenario from a topology file.

    It reads GML, GraphML (yEd's too), node-link JSON, containerlab, Cytoscape, NetBox's exports and SNDlib's files.

    With --nodes, a Kubernetes cluster's Nodes are the servers, and FILE may also be a scenario.

    NODES is a count, or ids and patterns between commas. Every value that is assumed is reported.

    \b
    Example:
      sfcd import Geant2012.gml --core DE,UK --gateways 8 -o geant.yaml
      sfcd import metro.clab.yml --nodes nodes.json --gateways gw -o metro.yaml
    """
    from sfcd.formats.kubernetes.importer import import_network
    from sfcd.formats.topology.importer import ImportOptions

    options = ImportOptions(
        name=name,
        gateways=gateways,
        core=core,
        edge=edge,
        edge_size=size(edge_size),
        core_size=size(core_size),
        bandwidth=bandwidth,
        delay=delay,
        us_per_km=us_per_km,
        demand=demand,
        nodes=nodes,
        attach_by=attach_by,
        uplink=uplink,
        duplex=duplex,
    )
    scenario, notes = import_network(source, options)
    for note in notes:
        common.complain(f"- {note}")
    if out:
        writer.save(scenario, out)
        network = scenario.network
        common.complain(f"wrote {out}: {counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}")
    else:
        common.emit_yaml(writer.as_yaml(scenario))


def size(given: str | None) -> dict[str, float]:
    try:
        return (
            {key.strip(): float(amount) for key, amount in (pair.split("=") for pair in given.split(","))}
            if given
            else {}
        )
    except ValueError:
        raise BadInput(f"the size {quoted(given)} must be like cpu=32,memory_gb=64") from None
