"""Puts pydantic's errors into the words of the scenario: "link 12 names node 'r7'; did you mean 'r07'?"."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sfcd.formats.scenario import spec
from sfcd.formats.tree import Trail
from sfcd.formats.values import UnknownName, spelling
from sfcd.model.names import hint, quoted

_MOST_HINTS = 200
_EXPECTED = {
    "dict_type": "must be a mapping",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "string_type": "must be a string",
    "bool_type": "must be true or false",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}
#: By the key of a collection: what one member is called, and its shape.
_MEMBERS: dict[str | int, tuple[str, Any]] = {
    "nodes": ("node", spec.NodeSpec),
    "links": ("link", spec.LinkSpec),
    "functions": ("function", spec.FunctionSpec),
    "placements": ("placement", spec.KnownPlacement),
    "demand": ("demand row", spec.DemandSpec),
}
_INNER: dict[str | int, Any] = {"delay_us": spec.DelayByRole, "apart": spec.GroupSpec, "together": spec.GroupSpec}


class Complaint(NamedTuple):
    trail: Trail
    message: str


class Subject(NamedTuple):
    """What is being checked: its name in a sentence, its shape, and its value as given."""

    words: str
    shape: Any
    value: Any
    #: By key: the shape of a mapping inside it.
    inner: Mapping[str | int, Any] = _INNER

    def member(self, key: str | int, index: str | int) -> "Subject":
        (noun, shape), members = _MEMBERS[key], self.value if self.shape is list else self.value[key]
        value = members[int(index)] if isinstance(members, list) else members.get(index)
        name = spelling(value.get("id")) if key == "nodes" and isinstance(value, dict) else None
        words = f"{noun} {quoted(name or index) if name or isinstance(index, str) else int(index) + 1}"
        if self.shape is spec.ChainSpec:
            return Subject(f"{words} of {self.words}", spec.ChainLinkSpec if key == "links" else shape, value)
        return Subject(words, shape, value)


def complaints(error: ValidationError, subject: Subject, skip: int = 0) -> Iterator[Complaint]:
    """`skip` is how many steps of each error's location lead to the subject."""
    details = error.errors(include_url=False)
    strays: dict[Trail, list[str]] = {}
    for detail in details:
        if detail["type"] == "extra_forbidden":
            strays.setdefault(detail["loc"][:-1], []).append(str(detail["loc"][-1]).casefold()[:60])
    for i, detail in enumerate(details):
        loc = detail["loc"]
        # A misspelt key is one mistake, not two.
        if detail["type"] == "missing" and get_close_matches(str(loc[-1]), strays.get(loc[:-1], [])[:20]):
            continue
        trail = tuple(step for step in loc[skip:] if not str(step).startswith(spec.BRANCH) and step != "[key]")
        owner, rest = subject, trail
        if subject.shape is list and trail:
            owner, rest = subject.member("demand", trail[0]), trail[1:]
        elif len(trail) > 1 and trail[0] in _MEMBERS and subject.value is not None:
            owner, rest = subject.member(*trail[:2]), trail[2:]
        shape = owner.inner.get(rest[0], owner.shape) if len(rest) > 1 else owner.shape
        keys = getattr(shape, "__annotations__", ())
        yield Complaint(trail, f"{owner.words} {_predicate(detail, rest, keys, with_hint=i < _MOST_HINTS)}")


def _predicate(detail: ErrorDetails, rest: Trail, keys: Collection[str], with_hint: bool) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    cause = context.get("error")
    field = ".".join(step[:60] for step in rest if isinstance(step, str))
    if isinstance(cause, UnknownName):
        noun = "function" if cause.kind == "end" else cause.kind
        advice = hint(cause.name, cause.known) if with_hint else ""
        return f"names {noun} {quoted(cause.name)}{advice or f', and there is no such {noun}'}"
    if kind == "missing":
        return f"has too few entries in {quoted(field)}" if isinstance(rest[-1], int) else f"lacks {quoted(field)}"
    if kind == "extra_forbidden":
        return f"has an unknown key {quoted(rest[-1])}{hint(str(rest[-1]), keys) if with_hint else ''}"
    if kind == "too_long":
        return f"has too many entries in {quoted(field)}; the limit is {context['max_length']}"
    if kind == "string_too_long":
        return f"has {quoted(field)} over the limit of {context['max_length']} characters"
    if kind == "literal_error":
        fault = f"must be {context['expected']}"
    else:
        fault = str(cause) if cause else _EXPECTED.get(kind, f"is refused: {detail['msg']}")
    given = "nothing" if detail["input"] is None else quoted(detail["input"])
    if detail["loc"][-1:] == ("[key]",):
        return f"has the name {given}, which {fault}"
    return f"has {given} for {field}, which {fault}" if field else f"{fault}, not {given}"
