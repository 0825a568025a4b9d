"""What an import assumed, left out or changed."""

from collections.abc import Iterator

from sfcd.model.names import counted


class Notes:
    """Each sentence is said once, with everything that it holds for."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], dict[str, None]] = {}

    def say(self, sentence: str) -> None:
        self._subjects.setdefault((sentence, ""), {})

    def about(self, noun: str, sentence: str, *names: str) -> None:
        if names:
            self._subjects.setdefault((sentence, noun), {}).update(dict.fromkeys(names))

    def __iter__(self) -> Iterator[str]:
        for (sentence, noun), names in self._subjects.items():
            yield f"{sentence} ({counted(len(names), noun)}): {', '.join(names)}" if names else sentence
