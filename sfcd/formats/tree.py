"""YAML 1.2 and JSON as plain values, with the line that each one came from.

ruamel.yaml parses; the values are built here, because its constructors guess dates, lose how a number was
spelt (a node may be called 007), and expand aliases without limit.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from sfcd.formats import limits, text
from sfcd.formats.budget import Budget
from sfcd.formats.errors import BadInput, Fault
from sfcd.model.names import quoted

#: The keys and indexes that lead to a value.
Trail: TypeAlias = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"[+-]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[][{},\n]|[^][{},:"\s]+')
_TOO_DEEP = f"is nested over the limit of {limits.FILE_NESTING} levels"


class Spelt(float):
    """A number that remembers its spelling, for where it turns out to be a name."""

    text: str

    def __new__(cls, text: str) -> "Spelt":
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Tree:
    file: str
    value: Any
    lines: Callable[[], dict[Trail, int]] = dict
    #: What is wrong with it, though it could be read.
    faults: tuple[Fault, ...] = ()

    def fault(self, trail: Trail, message: str) -> Fault:
        lines = self.lines()
        nearest = (lines[trail[:n]] for n in range(len(trail), -1, -1) if trail[:n] in lines)
        return Fault(message, self.file, next(nearest, 0))


def read(path: Path) -> Tree:
    return parse(text.read(path), str(path))


def parse(source: str, file: str) -> Tree:
    return _parse(source, file, is_foreign=False)[0]


def parse_foreign(source: str, file: str, values: Budget | None = None) -> list[Tree]:
    """Another tool's file, read as such tools do: any number of documents, and the last of a repeated key holds.

    Each value is taken from the budget `values`, as is each one that an alias repeats.
    """
    return _parse(source, file, is_foreign=True, values=values)


def _parse(source: str, file: str, is_foreign: bool, values: Budget | None = None) -> list[Tree]:
    if file.lower().endswith(".json") or source.lstrip().startswith(("{", "[")):
        try:
            return [_json(source, file, values)]
        except json.JSONDecodeError as error:
            if file.lower().endswith(".json"):
                raise BadInput(Fault(f"is not valid JSON: {error.msg}", file, error.lineno)) from None
        except RecursionError:
            raise BadInput(Fault(_TOO_DEEP, file, 1)) from None
    try:
        return _Builder(source, file, is_foreign, values).trees()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        advice = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        began = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise BadInput(Fault(f"is not valid YAML: {error.problem}{began}{advice}", file, mark.line + 1)) from None
    except (YAMLError, AssertionError, OverflowError, UnicodeError) as error:
        raise BadInput(Fault(f"is not valid YAML: {str(error).splitlines()[0]}", file)) from None


def _repeated(key: object, first_line: int) -> str:
    return f"the key {quoted(key)} is already set on line {first_line}; keep one of them"


def _count(value: Any, values: Budget, file: str, depth: int = 0) -> None:
    """Holds JSON to the limits that YAML is held to while it is parsed."""
    if depth > limits.FILE_NESTING:
        raise BadInput(Fault(_TOO_DEEP, file))
    values.spend(1, file)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _count(item, values, file, depth + 1)


def _json(source: str, file: str, values: Budget | None) -> Tree:
    has_repeats = False

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_repeats
        made = dict(pairs)
        has_repeats |= len(made) < len(pairs)
        if values and len(made) < len(pairs):
            # What a later key replaces is still gone through, to find its line.
            _count([value for key, value in pairs if made[key] is not value], values, file)
        return made

    value = json.loads(source, object_pairs_hook=mapping, parse_int=Spelt, parse_float=Spelt)
    if values:
        _count(value, values, file)
    faults: list[Fault] = []

    @cache
    def lines() -> dict[Trail, int]:
        found: dict[Trail, int] = {(): 1}
        latest: dict[Trail, int] = {}
        trail: list[str | int] = []
        line, is_due = 1, False
        for token in _JSON_TOKEN.findall(source):
            if token == "\n":
                line += 1
            elif token in "]}":
                trail.pop()
                is_due = False
            elif token == ",":
                trail[-1], is_due = trail[-1] + 1 if isinstance(trail[-1], int) else "", True
            else:
                if is_due:
                    trail[-1], is_due = trail[-1] if isinstance(trail[-1], int) else json.loads(token), False
                    here = tuple(trail)
                    if latest.get(here, -1) > latest.get(here[:-1], -1):
                        faults.append(Fault(_repeated(trail[-1], found[here]), file, line))
                    found[here], latest[here] = line, len(found) + len(faults)
                if token in "[{":
                    trail.append(0 if token == "[" else "")
                    is_due = True
        return found

    if has_repeats:
        lines()
    return Tree(file, value, lines, tuple(faults))


class _Builder:
    def __init__(self, source: str, file: str, is_foreign: bool, values: Budget | None) -> None:
        self._file, self._is_foreign, self._values = file, is_foreign, values
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(source)
        self._lines: dict[Trail, int] = {}
        self._faults: list[Fault] = []
        #: By anchor: its value, and how many values that holds.
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._built = self._aliased = 0

    def trees(self) -> list[Tree]:
        found: list[Tree] = []
        for event in self._events:
            if isinstance(event, events.NodeEvent):
                self._lines, known = {}, len(self._faults)
                if (value := self._value(event, ())) is None:
                    continue
                if found and not self._is_foreign:
                    raise self._refusal(event, "holds a second YAML document; remove the '---' above this line")
                found.append(Tree(self._file, value, cache(self._lines.copy), tuple(self._faults[known:])))
        return found or [Tree(self._file, None, self._lines.copy)]

    def _refusal(self, event: Any, message: str) -> BadInput:
        return BadInput(*self._faults, Fault(message, self._file, event.start_mark.line + 1))

    def _value(self, event: Any, trail: Trail) -> Any:
        self._lines.setdefault(trail, event.start_mark.line + 1)
        if len(trail) > limits.FILE_NESTING:
            raise self._refusal(event, _TOO_DEEP)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._aliased += size
            self._spend(size)
            if self._aliased > limits.ALIASED_VALUES:
                raise self._refusal(event, f"aliases expand past the limit of {limits.ALIASED_VALUES:,} values")
            return value
        if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", event.tag):
            raise self._refusal(event, f"the YAML tag {quoted(event.tag)} is not supported")
        before = self._built + self._aliased
        self._built += 1
        self._spend(1)
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*trail, i)) for i, item in enumerate(self._members())]
        else:
            value = self._mapping(trail, event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = value, self._built + self._aliased - before
        return value

    def _spend(self, count: int) -> None:
        if self._values:
            self._values.spend(count, self._file)

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event

    def _mapping(self, trail: Trail, is_in_braces: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: list[dict[str, Any]] = []
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(event, "a key must be plain text")
            key, line = event.value, event.start_mark.line + 1
            first_line = self._lines.setdefault((*trail, key), line)
            value = self._value(next(self._events), (*trail, key))
            if key == "<<" and not event.style:
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise self._refusal(event, "'<<' can merge mappings only")
                    merged.append(part)
            elif key in own:
                self._faults.append(Fault(_repeated(key, first_line), self._file, line))
                if self._is_foreign:
                    own[key] = value
            elif is_in_braces and value is None and key.isdigit():
                message = f"inside braces a comma ends a number, which leaves ',{key}' over; use a decimal point"
                self._faults.append(Fault(message, self._file, line))
            else:
                own[key] = value
        # Of the merged mappings, the first to have a key decides.
        return {key: value for part in reversed(merged) for key, value in part.items()} | own


def _scalar(event: Any) -> Any:
    spelling = event.value
    if event.style or (event.tag or "").endswith(("!", ":str")):
        return spelling
    if spelling.lower() in _WORDS:
        return _WORDS[spelling.lower()]
    return Spelt(spelling) if _NUMBER.fullmatch(spelling) else spelling
