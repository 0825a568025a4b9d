from typing import Annotated

import typer

from sfcd import client
from sfcd.bus.interface import NoSuchTopic
from sfcd.cli import common
from sfcd.config.settings import load_settings


def command(
    topic: Annotated[client.Output, typer.Argument(metavar="TOPIC", help="Which of sfcd's topics.")],
    network: common.NetworkName,
    bus: common.BusUrl = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep printing as messages come.")] = False,
    config: common.Config = None,
) -> None:
    """Print a topic from its start, one JSON a line.

    \b
    Example:
      sfcd read decisions --network starter --follow
    """
    settings = load_settings(config, {"bus": bus})

    async def relay() -> None:
        async for messages in client.read(settings, network, topic, follow):
            common.emit(messages)

    try:
        common.run(relay())
    except NoSuchTopic as error:
        common.complain(f"sfcd: nothing to read, since {error}; check --network and --bus")
