"""The two ways in which feederlab fails: bad input, and a run that broke."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from feederlab.core.memory_file import MemoryFile, lines_as_rows


@dataclass(frozen=True)
class Place:
    """A file, and a line in it where one is known. A study built in Python has a `key` instead."""

    file: Path
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        if self.key is not None:
            return self.key
        if isinstance(self.file, MemoryFile):
            return self.file.describe(self.line)
        return str(self.file) if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the user's input. It prints as one sentence."""

    message: str
    place: Place | None = None

    def __post_init__(self) -> None:
        if self.place and self.place.key is None and isinstance(self.place.file, MemoryFile):
            object.__setattr__(self, "message", lines_as_rows(self.message))

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.place}: {self.message}"


class InputError(Exception):
    """The user's input is wrong, and nothing was started. The command line exits with 2.

    Attributes
    ----------
    problems : tuple of Problem
        All that was found. Each has a `message`, and a `place` that prints as a file and line, or as a key.

    Examples
    --------
    >>> try:
    ...     feederlab.check(study)
    ... except feederlab.InputError as error:
    ...     messages = [problem.message for problem in error.problems]
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @classmethod
    def at(cls, place: Place | None, message: str) -> "InputError":
        return cls(Problem(message, place))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(Exception):
    """A run started and did not finish. The command line exits with 1."""


class Problems:
    """Gathers the problems of independent checks, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, place: Place | None, message: str) -> None:
        self.found.append(Problem(message, place))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note the problems of an `InputError` raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """`"; did you mean 'x'?"` for the choice nearest to a misspelt word, or nothing."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
