from collections import Counter

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.model.names import counted
from sfcd.model.network import Network
from sfcd.report.terminal import show
from sfcd.solve.chain.diagnose import obstacle
from sfcd.solve.chain.substrate import Substrate


def command(scenario: common.ScenarioPath, config: common.Config = None) -> None:
    """Validate a scenario and the settings.

    Every error is listed, with its file and line.

    \b
    Example:
      sfcd check scenario.yaml
    """
    given = common.load(scenario, load_settings(config))
    network, roles = given.network, Counter(node.role for node in given.network.nodes)
    facts = {
        "Nodes": f"{len(network.nodes):,} ({', '.join(f'{count:,} {role}' for role, count in sorted(roles.items()))})",
        "Links": _links(network),
        "Chain types": f"{len(given.chains):,}",
        "Demand": f"{counted(given.wanted().total(), 'chain')} in {counted(len(given.wanted()), 'class')}",
    }
    show(common.console(), f"{given.name} is valid", facts)
    common.warn_of_typos(given)
    substrate = Substrate(network)
    for chain_class in given.wanted():
        if rejection := obstacle(substrate, chain_class):
            common.complain(f"warning: {chain_class} cannot be placed: {rejection.detail}")


def _links(network: Network) -> str:
    """Returns how many there are, and whatever about them is not the default."""
    remarks = []
    if full_duplex := sum(link.is_full_duplex for link in network.links):
        remarks.append(f"{full_duplex:,} full duplex")
    if network.routing == "igp":
        remarks.append("routed by igp")
    return f"{len(network.links):,}" + (f" ({', '.join(remarks)})" if remarks else "")
