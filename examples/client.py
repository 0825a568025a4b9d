"""An orchestrator's side: asks whether a chain would fit, requests it, and releases it.

python examples/client.py localhost:9092 starter web north
"""

import asyncio
import json
import sys
import time
import uuid
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def main(brokers: str, network: str, chain: str, gateway: str) -> None:
    chain_id = str(uuid.uuid4())
    # Without read_committed, a consumer sees decisions that a crash took back.
    decisions = AIOKafkaConsumer(
        f"sfcd.{network}.decisions", bootstrap_servers=brokers, isolation_level="read_committed"
    )
    events = AIOKafkaProducer(bootstrap_servers=brokers, enable_idempotence=True)

    async def ask(event: dict[str, Any], *answers: str) -> dict[str, Any]:
        # The key keeps a chain's events on one partition, and so in order.
        # The time lets sfcd see a late retry for what it is, so a retry must repeat it.
        value = json.dumps({**event, "id": chain_id, "time": time.time()}).encode()
        await events.send_and_wait(f"sfcd.{network}.events", value, key=chain_id.encode())
        while True:
            decision = json.loads((await decisions.getone()).value)
            if decision["id"] == chain_id and decision["type"] in (*answers, "invalid"):
                return decision

    async with asyncio.timeout(60), decisions, events:
        # Before asking, or the answer could slip past.
        await decisions.seek_to_end()
        request = {"chain": chain, "gateway": gateway, "rules": {"movable": False}}
        # A quote holds nothing. It is for choosing between gateways or sizes.
        print(f"fits: {(await ask({'type': 'query', **request}, 'quoted')).get('fits')}")
        answer = await ask({"type": "arrival", **request}, "placed", "rejected")
        if answer["type"] != "placed":
            print(f"{answer['type']}: {answer['detail']}")
            return
        print(f"placed: {json.dumps(answer['placement']['hosts'])}")
        print((await ask({"type": "departure"}, "released", "ignored"))["type"])


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
