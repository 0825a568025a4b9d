"""Picks values out of other tools' documents, where most keys are of no concern and any may be missing."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sfcd.formats import limits
from sfcd.formats.budget import Budget
from sfcd.formats.errors import BadInput
from sfcd.formats.numbers import quantity
from sfcd.formats.tree import Trail, Tree
from sfcd.formats.values import spelling
from sfcd.model.names import quoted

#: A step of a budget stands for this many characters of a long value.
_CHARACTERS_A_STEP = 64


@dataclass(eq=False)
class Field:
    """A place in a document. One that is missing is false, and so is everything under it."""

    tree: Tree
    value: Any
    trail: Trail = ()
    #: Makes one key of all its spellings.
    fold: Callable[[str], str] = str
    #: Each look-up spends a step, since references let a small document ask for a great many.
    steps: Budget | None = None
    #: Whether a reader has dealt with it as a whole, without asking for what is in it.
    is_passed_over: bool = False

    def __bool__(self) -> bool:
        return self.value not in (None, "", [], {})

    def __getitem__(self, key: str) -> "Field":
        self.spend(1)
        if isinstance(self.value, dict) and key in self.entries:
            self.asked_for.add(key)
            return self.entries[key]
        return self._under(key, None)

    def __iter__(self) -> Iterator["Field"]:
        """A list's items. People leave out the dash of a list of one."""
        if isinstance(self.value, list):
            self.spend(len(self.value))
            return iter(self._items)
        return iter([self] if self else [])

    def _under(self, step: str | int, value: Any) -> "Field":
        return Field(self.tree, value, (*self.trail, step), self.fold, self.steps)

    @cached_property
    def _items(self) -> list["Field"]:
        return [self._under(i, item) for i, item in enumerate(self.value) if item is not None]

    @cached_property
    def entries(self) -> dict[str, "Field"]:
        given = self.value if isinstance(self.value, dict) else {}
        if self.steps and any(len(key) > limits.DESCRIPTOR_KEY_CHARACTERS for key in given):
            raise self.refusal(f"has a key over the limit of {limits.DESCRIPTOR_KEY_CHARACTERS:,} characters")
        return {self.fold(key): self._under(key, value) for key, value in given.items()}

    @cached_property
    def asked_for(self) -> set[str]:
        """The keys of its entries that were looked up."""
        return set()

    def spend(self, steps: int) -> None:
        """A reader calls this for work that grows with the document and is no look-up."""
        if self.steps:
            self.steps.spend(steps, self.tree.file)

    def pass_over(self) -> None:
        self.is_passed_over = True

    def first(self, *keys: str) -> "Field":
        """Returns the first of these entries that is there, or else the last."""
        *preferred, last = keys
        return next(filter(None, map(self.__getitem__, preferred)), None) or self[last]

    def pairs(self) -> list[tuple[str, "Field"]]:
        """Of a mapping, or of a list of mappings, in which a key may come again."""
        pairs = [pair for item in self for pair in item.entries.items()]
        self.spend(len(pairs))
        return pairs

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
        text = spelling(self.value) or ""
        if len(text) > _CHARACTERS_A_STEP:
            self.spend(len(text) // _CHARACTERS_A_STEP)
        return text.strip()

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
