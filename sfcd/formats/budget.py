"""A limit that holds for several files or steps together."""

from sfcd.formats.errors import BadInput, Fault


class OverBudget(BadInput):
    """A reader that passes over other bad input must let this through."""


class Budget:
    def __init__(self, most: int, refusal: str) -> None:
        """`refusal` follows the name of the file that would overdraw it."""
        self.left, self._refusal = most, refusal

    def spend(self, amount: int, file: str = "") -> None:
        """Raises OverBudget, and spends nothing, if less than `amount` is left."""
        if amount > self.left:
            raise OverBudget(Fault(self._refusal, file))
        self.left -= amount
