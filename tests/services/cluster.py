"""Three Kafka nodes on loopback, with three replicas, two in sync, and Kafka's own timeouts for a failed broker."""

import asyncio
import json
import re
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from tests.services.kafka import Node, free_ports
from tests.support.daemon import eventually

NODES = (1, 2, 3)


class _Switchboard:
    """Relays all that the nodes say to the controllers, so that one can be cut off while its clients still reach it."""

    def __init__(self, ports):
        """Each node has a relay's port, and its controller's."""
        self._cut, self._calls, self._loop = set(), {}, asyncio.new_event_loop()
        self._servers = [
            self._loop.run_until_complete(asyncio.start_server(self._relay(node, inner), "127.0.0.1", outer))
            for node, (outer, inner) in ports.items()
        ]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def _relay(self, callee, port):
        async def pump(reader, writer):
            with closing(writer), suppress(OSError):
                while data := await reader.read(1 << 16):
                    writer.write(data)
                    await writer.drain()

        async def connect(reader, writer):
            with closing(writer), suppress(OSError, EOFError):
                # The first request's client id holds the caller's node id.
                header = await reader.readexactly(14)
                name = await reader.readexactly(int.from_bytes(header[12:]))
                ends = {callee, int(re.search(rb"\d+", name)[0])}
                onward_reader, onward_writer = await asyncio.open_connection("127.0.0.1", port)
                with closing(onward_writer):
                    if len(ends) == 1 or not ends & self._cut:
                        self._calls[writer] = ends
                        onward_writer.write(header + name)
                        await asyncio.gather(pump(reader, onward_writer), pump(onward_reader, writer))
                        del self._calls[writer]

        return connect

    def cut_off(self, *nodes):
        """Just these, from now on."""

        async def cut():
            self._cut = set(nodes)
            for writer, ends in self._calls.items():
                if len(ends) > 1 and ends & self._cut:
                    writer.transport.abort()

        asyncio.run_coroutine_threadsafe(cut(), self._loop).result()

    def close(self):
        async def hang_up():
            for server in self._servers:
                server.close()
            if calls := asyncio.all_tasks() - {asyncio.current_task()}:
                await asyncio.wait(calls, timeout=5)

        asyncio.run_coroutine_threadsafe(hang_up(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class Cluster:
    def __init__(self, folder):
        ports = iter(free_ports(9))
        plain, relays, controllers = ({node: next(ports) for node in NODES} for _ in range(3))
        self.addresses = {node: f"127.0.0.1:{port}" for node, port in plain.items()}
        self.address = ",".join(self.addresses.values())
        self._switchboard = _Switchboard({node: (relays[node], controllers[node]) for node in NODES})

        def make(node):
            listeners = f"PLAIN://{self.addresses[node]},CONTROL://127.0.0.1:"
            properties = {
                "node.id": node,
                "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{port}" for n, port in relays.items()),
                "listeners": f"{listeners}{controllers[node]}",
                "advertised.listeners": f"{listeners}{relays[node]}",
                "listener.security.protocol.map": "PLAIN:PLAINTEXT,CONTROL:PLAINTEXT",
                "default.replication.factor": 3,
                "min.insync.replicas": 2,
            }
            (folder / str(node)).mkdir()
            return Node(folder / str(node), properties)

        with ThreadPoolExecutor() as pool:
            self.nodes = dict(zip(NODES, pool.map(make, NODES), strict=True))

    def kill(self, node):
        self.nodes[node].kill()

    def freeze(self, node):
        self.nodes[node].signal(signal.SIGSTOP)

    def cut_off(self, node):
        self._switchboard.cut_off(node)

    def heal(self):
        """Undoes every fault, and waits until every node knows that every replica is in sync."""
        self._switchboard.cut_off()
        stopped = [node for node in self.nodes.values() if not node.is_running]
        for node in self.nodes.values():
            node.launch() if node in stopped else node.signal(signal.SIGCONT)
        for node in stopped:
            node.await_start()

        def is_whole(view):
            partitions = (each for topic in view["topics"] for each in topic["partitions"])
            return len(view["brokers"]) == 3 and all(len(each["isrs"]) == len(each["replicas"]) for each in partitions)

        eventually(lambda: all(is_whole(self.view(node)) for node in NODES), 180, 0.5)

    def view(self, node):
        """The cluster as this node sees it, by kcat."""
        done = subprocess.run(["kcat", "-L", "-J", "-m", "3", "-b", self.addresses[node]], capture_output=True)
        view = json.loads(done.stdout) if done.returncode == 0 else {"originating_broker": {"id": node}}
        # kcat may go on to another broker once it has heard of them.
        return {"brokers": [], "topics": []} | (view if view["originating_broker"]["id"] in (node, -1) else {})

    def await_deposal(self, victim):
        def is_deposed(node):
            return sorted(broker["id"] for broker in self.view(node)["brokers"]) == others

        others = [node for node in NODES if node != victim]
        eventually(lambda: all(map(is_deposed, others)), 120, 0.5)

    def __enter__(self):
        try:
            self.heal()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()
        self._switchboard.close()
