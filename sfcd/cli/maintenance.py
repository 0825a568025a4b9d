"""What `drain`, `undrain` and `rebalance` share: they show a preview, ask, act, and wait for the answer."""

import select
import sys
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import orjson
import typer

from sfcd.cli import common, completion
from sfcd.client import Client, maintenance, topics
from sfcd.client.errors import NoAnswer
from sfcd.client.request import Decision, Event
from sfcd.config.settings import Settings
from sfcd.formats import text
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.targets import SYNTAX, read_target
from sfcd.model.names import counted
from sfcd.report import live
from sfcd.report.escaping import escaped
from sfcd.report.terminal import aligned

T = TypeVar("T")

Targets = Annotated[list[str], typer.Argument(metavar="TARGET", help=f"{SYNTAX}.", autocompletion=completion.targets)]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Stop after the preview.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
SaveUndo = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the events that take it back, for `sfcd send --wait`.")
]


@dataclass(frozen=True)
class Operation:
    """One run of a command, with the flags that they all have."""

    network: str
    settings: Settings
    timeout: float
    is_dry_run: bool
    is_confirmed: bool
    as_json: bool
    undo_file: Path | None = None

    def __post_init__(self) -> None:
        # Afterwards would be too late to find that out.
        if self.undo_file and (self.undo_file.is_dir() or not self.undo_file.parent.is_dir()):
            raise BadInput(Fault("cannot be written: it must be a file in a folder that exists", str(self.undo_file)))

    def preview(self, event: Event, targets: Sequence[str] = ()) -> tuple[Event, Decision]:
        """Returns the event with the fields that name the targets, and its `previewed`."""
        read = [read_target(target) for target in targets]

        async def ask(client: Client) -> tuple[Event, Decision]:
            whole = {**event, **await maintenance.fields_naming(client, read)}
            return whole, await maintenance.preview(client, whole)

        with common.working("Previewing"):
            if not common.run(topics.was_served(self.settings, self.network)):
                raise maintenance.NotDone(topics.never_served(self.settings, self.network))
            return common.run(self._with_a_client(ask))

    def show_changes(self, decisions: Sequence[Decision], omitted: int = 0) -> None:
        if decisions:
            self._print(aligned(live.changes(decisions)))
            self._print(f"and {omitted:,} more\n" if omitted else "")

    def say(self, words: str) -> None:
        self._print(escaped(words))

    def may_go_on(self, question: str) -> bool:
        """Returns False after a dry run. Ends the command unless the user agrees."""
        if self.is_dry_run:
            self.say("This was a dry run, and nothing has changed.")
            return False
        if not (self.is_confirmed or _agrees(question)):
            common.complain("Nothing has changed.")
            raise typer.Exit(common.Exit.FAILED)
        return True

    def carry_out(self, event: Event) -> list[Decision]:
        """Returns the decisions that the event led to, with its answer last."""
        work = partial(maintenance.carry_out, event=event, timeout=self.timeout)
        with common.working("Waiting for the daemon"):
            try:
                return common.run(self._with_a_client(work))
            except NoAnswer as error:
                raise maintenance.NotDone(f"the {event['type']} may yet be carried out, but {error}") from None

    def finish(self, previewed: Decision, decisions: Sequence[Decision], do_chains_remain: bool = False) -> None:
        """`decisions` is empty if nothing was carried out."""
        if self.as_json:
            common.emit_document({"preview": previewed, "decisions": decisions})
        if self.undo_file and not self.is_dry_run:
            # With nothing to take back it is left empty, so that an earlier run's events are not sent by mistake.
            events = maintenance.undoing(decisions) if decisions else []
            text.write(self.undo_file, "".join(f"{orjson.dumps(event).decode()}\n" for event in events))
        if do_chains_remain:
            raise typer.Exit(common.Exit.LEFT_OUT)

    async def _with_a_client(self, work: Callable[[Client], Awaitable[T]]) -> T:
        """No connection is held while the user thinks."""
        async with Client(self.network, self.settings, timeout=self.timeout) as client:
            return await work(client)

    def _print(self, lines: str) -> None:
        """With --json, the words are shown only to someone who is about to be asked."""
        if not self.as_json:
            print(lines, flush=True)
        elif not (self.is_confirmed or self.is_dry_run):
            print(lines, file=sys.stderr)


def _agrees(question: str) -> bool:
    """Off a terminal it never waits, but takes an answer that has been piped in."""
    if sys.stdin and sys.stdin.isatty():
        return typer.confirm(escaped(question), err=True)
    is_piped = sys.stdin and select.select([sys.stdin], [], [], 0)[0]
    answer = sys.stdin.buffer.readline(10).strip().lower() if is_piped else b""
    if answer not in (b"y", b"yes", b"n", b"no"):
        raise BadInput("there is no terminal to ask at, so nothing has changed; pass --yes, or --dry-run")
    return answer.startswith(b"y")


def elements_in(answer: Decision) -> str:
    """Returns the nodes and links that an answer is about, in words."""
    omitted = answer.get("nodes_omitted", 0) + answer.get("links_omitted", 0)
    return live.listed(live.element_names([*answer["nodes"], *answer["links"]]), omitted)


def chains_in(answer: Decision, field: str) -> tuple[str, str] | None:
    """Returns how many chains a list in an answer has, and which, in words. Returns None if it has none."""
    ids, omitted = answer.get(field, []), answer.get(f"{field}_omitted", 0)
    return (counted(len(ids) + omitted, "chain"), live.listed(ids, omitted)) if ids or omitted else None


def warn_of_stale_elements(answer: Decision) -> None:
    if stale := live.element_names([*answer.get("stale_nodes", ()), *answer.get("stale_links", ())]):
        common.complain(f"warning: left as they were, since an event about them is dated later: {live.listed(stale)}")
