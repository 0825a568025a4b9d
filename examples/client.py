"""A small orchestrator. It requests a chain, keeps it where sfcd says for a while, and releases it.

python examples/client.py kafka://localhost:9092 starter web north --hold 600

Meanwhile, `sfcd drain edge1 --network starter --bus kafka://localhost:9092` moves the chain.
"""

import argparse
import asyncio
import json
import uuid
from contextlib import suppress

from sfcd import api


def deploy(decision: api.DecisionMessage) -> None:
    """A real orchestrator would start the functions here, steer the traffic, and stop those that they replace."""
    print(f"{decision['type']}: {json.dumps(decision['placement']['hosts'])}", flush=True)


def tear_down(decision: api.DecisionMessage) -> None:
    """A real orchestrator would stop the functions here."""
    print(f"{decision['type']}: {decision['detail']}" if "detail" in decision else decision["type"], flush=True)


async def carry_out_changes(client: api.Client, placed: api.DecisionMessage) -> None:
    """Returns once the chain is no longer live."""
    # To go on after a restart, store the `seq` of each change that is carried out, and pass that as `after`.
    async for change in client.changes(after=placed["seq"]):
        if change["id"] != placed["id"]:
            continue
        if change["type"] in ("moved", "updated"):
            deploy(change)
        elif change["type"] in ("lost", "preempted", "released"):
            tear_down(change)
            return


async def run_a_chain(client: api.Client, chain: str, gateway: str, seconds: float) -> None:
    request = {"id": str(uuid.uuid4()), "chain": chain, "gateway": gateway}
    # A quote holds nothing. It is for choosing between gateways or sizes.
    quote = await client.ask({"type": "query", **request})
    print(f"fits: {quote.get('fits')}")

    answer = await client.ask({"type": "arrival", **request})
    if answer["type"] != "placed":
        print(f"{answer['type']}: {answer['detail']}")
        return
    deploy(answer)

    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await carry_out_changes(client, answer)
            return
    tear_down(await client.ask({"type": "departure", "id": request["id"]}))


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("bus", help="sqlite:PATH, kafka://HOST:PORT, or just HOST:PORT")
    parser.add_argument("network")
    parser.add_argument("chain")
    parser.add_argument("gateway")
    parser.add_argument("--hold", type=float, default=0, metavar="SECONDS", help="how long to keep the chain")
    arguments = parser.parse_args()

    bus = arguments.bus if arguments.bus.startswith(("sqlite:", "kafka:")) else f"kafka://{arguments.bus}"
    async with api.Client(arguments.network, api.load_settings(None, {"bus": bus})) as client:
        await run_a_chain(client, arguments.chain, arguments.gateway, arguments.hold)


if __name__ == "__main__":
    asyncio.run(main())
