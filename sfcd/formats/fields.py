"""Picks values out of other tools' documents, where most keys are of no concern and any may be missing."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sfcd.formats import limits
from sfcd.formats.errors import BadInput
from sfcd.formats.numbers import quantity
from sfcd.formats.tree import Trail, Tree
from sfcd.formats.values import spelling
from sfcd.model.names import quoted


@dataclass(frozen=True, eq=False)
class Field:
    """A place in a document. One that is missing is false, and so is everything under it."""

    tree: Tree
    value: Any
    trail: Trail = ()
    #: Makes one key of all its spellings.
    fold: Callable[[str], str] = str

    def __bool__(self) -> bool:
        return self.value not in (None, "", [], {})

    def __getitem__(self, key: str) -> "Field":
        return self.entries[key] if key in self.entries else self._under(key, None)

    def __iter__(self) -> Iterator["Field"]:
        """A list's items. People leave out the dash of a list of one."""
        if isinstance(self.value, list):
            return (self._under(i, item) for i, item in enumerate(self.value) if item is not None)
        return iter([self] if self else [])

    def _under(self, step: str | int, value: Any) -> "Field":
        return Field(self.tree, value, (*self.trail, step), self.fold)

    @cached_property
    def entries(self) -> dict[str, "Field"]:
        given = self.value if isinstance(self.value, dict) else {}
        return {self.fold(key): self._under(key, value) for key, value in given.items()}

    def pairs(self) -> list[tuple[str, "Field"]]:
        """Of a mapping, or of a list of mappings, in which a key may come again."""
        return [pair for item in self for pair in item.entries.items()]

    def by(self, key: str) -> dict[str, "Field"]:
        """A list's items, by the key that names each."""
        found: dict[str, Field] = {}
        for item in self:
            if found.setdefault(item[key].name, item) is not item:
                raise item[key].refusal("an earlier entry of the list has too")
        return found

    @property
    def text(self) -> str:
        """Empty unless it is a single value."""
        return (spelling(self.value) or "").strip()

    @property
    def name(self) -> str:
        if not self.text or len(self.text) > limits.NAME_CHARACTERS or not self.text.isprintable():
            raise self.refusal(f"must be a name of up to {limits.NAME_CHARACTERS} printable characters")
        return self.text

    @property
    def is_true(self) -> bool:
        return self.text.lower() in ("true", "yes", "on")

    def amount(self, units: Mapping[str, float] | None = None) -> float | None:
        """`units` is as for `quantity`."""
        if not self:
            return None
        try:
            amount = quantity(self.text, units or {"": 1}, None if "," in self.text else ".")
        except ValueError as error:
            raise self.refusal(str(error)) from None
        if not 0 <= amount <= limits.AMOUNT:
            raise self.refusal(f"must be from 0 to {limits.AMOUNT:.0e}")
        return amount

    def count(self, default: int) -> int:
        if (amount := self.amount()) is not None and amount % 1:
            raise self.refusal("must be a whole number")
        return default if amount is None else int(amount)

    def refusal(self, which: str) -> BadInput:
        key = next((step for step in reversed(self.trail) if isinstance(step, str)), "the document")
        # Aliases can make a list or a mapping far too long to show.
        shown = quoted(self.value) if self.text else "a list or a mapping" if self else None
        return BadInput(
            self.tree.fault(self.trail, f"{key} is {shown}, which {which}" if shown else f"{key} is missing")
        )


MISSING = Field(Tree("", None), None)
