"""What the commands share."""

import asyncio
import re
import shlex
import sys
from collections.abc import Coroutine, Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from io import BufferedIOBase
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import orjson
import typer
from rich.console import Console

from sfcd.cli.progress import working as working
from sfcd.config.settings import Settings
from sfcd.engine.policy import SlotMode
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.scenario.reader import ScenarioFile
from sfcd.formats.targets import SYNTAX
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.chain import BY_NODE
from sfcd.model.names import hint, quoted
from sfcd.model.rules import labels_of, link_labels_of
from sfcd.model.scenario import Scenario
from sfcd.offline.origin import Origin, origin_of
from sfcd.report.escaping import escaped, escaped_json, escaped_lines
from sfcd.solve.online import Online

T = TypeVar("T")

ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario in YAML or JSON.")]
EventsPath = Annotated[Path | None, typer.Argument(metavar="EVENTS", help="One JSON a line. Default: standard input.")]
Config = Annotated[Path | None, typer.Option(help="A settings file. Default: sfcd.yaml, if it is there.")]
BusUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="kafka://HOST:PORT or sqlite:PATH. Default: sqlite:sfcd.db.")
]
NetworkName = Annotated[str, typer.Option(metavar="NAME", help="The name in the scenario.")]
OnlineMode = Annotated[Online | None, typer.Option(help="What serves an arrival that finds no slot. Default: auto.")]
Slots = Annotated[SlotMode | None, typer.Option(help="What becomes of an idle slot's capacity. Default: lend.")]
Learn = Annotated[
    bool | None, typer.Option("--learn/--no-learn", help="Size plans by the traffic seen. Default: learn.")
]
Cron = Annotated[str | None, typer.Option(metavar="CRON", help="When to replan, or off. Default: '0 3 * * *'.")]
RoomMoves = Annotated[
    int | None, typer.Option(metavar="N", help="Live chains that may move for one that does not fit. Default: 0.")
]
NightlyMoves = Annotated[
    int | None, typer.Option(metavar="N", help="Those that may move after each scheduled replan. Default: 0.")
]
Seed = Annotated[int | None, typer.Option(help="For the methods that draw random numbers. Default: 0.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
Duplex = Annotated[
    Literal["full", "shared"], typer.Option(help="Whether each direction of a link has its whole bandwidth.")
]
Html = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page with the map and the tables.")]
StateFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Start from this state, as `sfcd export` writes it.")
]
Without = Annotated[
    list[str] | None, typer.Option(metavar="TARGET", help=f"Take this away first: {SYNTAX}. It may be repeated.")
]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the result for a spreadsheet.")]


def _positive(seconds: float) -> float:
    if not seconds > 0:
        raise typer.BadParameter("it must be over 0")
    return seconds


Timeout = Annotated[float, typer.Option(metavar="S", callback=_positive, help="How long to wait for each answer.")]
TIMEOUT_SECONDS = 120.0


class Exit(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    LEFT_OUT = 3


def console(stderr: bool = False) -> Console:
    """Off a terminal, it is wide enough that no line of a table is broken."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, width=None if is_terminal else 200)


def complain(message: str) -> None:
    print(escaped(message), file=sys.stderr)


def say(message: str) -> None:
    print(escaped(message))


def emit(lines: Iterable[bytes]) -> None:
    """Writes lines of JSON."""
    _write(escaped_json(b"".join(line + b"\n" for line in lines)))


def emit_yaml(document: str) -> None:
    """Escapes would change its meaning, so only a terminal gets them."""
    _write((escaped_lines(document) if sys.stdout.isatty() else document).encode())


def emit_exactly(json_lines: bytes) -> None:
    """Escapes would spoil its checksum, so only a terminal gets them."""
    _write(escaped_json(json_lines) if sys.stdout.isatty() else json_lines)


def _write(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def emit_document(document: object) -> None:
    emit([orjson.dumps(document, option=orjson.OPT_INDENT_2)])


def load(path: Path, settings: Settings) -> Scenario:
    return ScenarioFile(path, settings.target_blocking).load()


def origin(scenario: Scenario, state: Path | None, without: list[str] | None) -> Origin:
    """Reads `--state` and `--without`. A state may be another network's, as for a copy that was renamed."""
    found = origin_of(scenario, state, without or ())
    if found.stored and found.stored.network != scenario.name:
        complain(f"warning: the state is of the network {quoted(found.stored.network)}, not {quoted(scenario.name)}")
    return found


def repair_command(scenario: Path, state: Path | None, without: list[str] | None, *flags: str) -> str:
    """Returns the command that repairs from the same starting point."""
    words = ["sfcd", "repair", str(scenario), *(["--state", str(state)] if state else [])]
    for target in without or ():
        words += ["--without", target]
    return " ".join(word if re.fullmatch(r"[\w@%+=:,./-]+", word) else shlex.quote(word) for word in (*words, *flags))


def warn_of_typos(scenario: Scenario) -> None:
    """Names of resources and labels are open, so a misspelt one is no error."""
    offered = {name for server in scenario.network.servers for name in server.resources}
    labels = scenario.network.labels
    link_labels = scenario.network.links_by_label.keys()
    for name, chain in scenario.chains.items():
        for what in sorted(chain.resource_names - offered):
            complain(f"warning: chain {quoted(name)} needs {quoted(what)}, which no server has{hint(what, offered)}")
        for by in sorted(labels_of(chain) - labels):
            complain(
                f"warning: chain {quoted(name)} goes by the label {quoted(by)}, which no server has{hint(by, labels)}"
            )
        for by in sorted(link_labels_of(chain) - link_labels):
            nearest = hint(by, [*link_labels, BY_NODE])
            complain(f"warning: chain {quoted(name)} is diverse by the label {quoted(by)}, which no link has{nearest}")
    known = {BANDWIDTH, "cpu", "memory_gb", "storage_gb", *scenario.network.resources}
    for what in sorted({*scenario.prices, *scenario.steps} - known):
        complain(f"warning: prices or steps name {quoted(what)}, which nothing has or needs{hint(what, known)}")
    for what in sorted({name for server in scenario.network.servers for name in server.expansion.resources} - known):
        complain(f"warning: an expansion names {quoted(what)}, which nothing has or needs{hint(what, known)}")


@contextmanager
def opened(path: Path | None) -> Iterator[BufferedIOBase]:
    if path is None or str(path) == "-":
        # Not sys.stdin itself: a thread that is blocked on it would abort the interpreter's exit.
        yield open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: SIM115
        return
    try:
        file = path.open("rb")
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    with file:
        yield file


def run(work: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`, but it does not wait for ever on tasks that a Kafka client leaves behind."""
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(_unless_from_a_closed_client)
    try:
        return loop.run_until_complete(work)
    finally:
        if leftovers := asyncio.all_tasks(loop):
            for task in leftovers:
                task.cancel()
            loop.run_until_complete(asyncio.wait(leftovers, timeout=2))
        loop.close()


def _unless_from_a_closed_client(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Requests that were in flight when a Kafka client closed fail with nobody left to hear."""
    if "aiokafka" not in f"{type(context.get('exception')).__module__} {context.get('task')}":
        loop.default_exception_handler(context)
