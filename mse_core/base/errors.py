"""Errors that are shown to the user as plain messages."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault in an input: the dotted key or line, and what is wrong there."""

    key: str
    message: str

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InputError(ValueError):
    """Bad input, with every problem found. The command line exits with status 2."""

    def __init__(self, source: object, problems: str | Iterable[Problem]) -> None:
        self.source = str(source)
        self.problems = [Problem("", problems)] if isinstance(problems, str) else list(dict.fromkeys(problems))
        super().__init__(self.source, self.problems)

    def __str__(self) -> str:
        return "\n".join(f"{self.source}: {problem}" for problem in self.problems)


class NotCompiled(InputError):
    """A rule that `compile=True` cannot serve. No replicate is to blame, so it stops the run."""


class RunError(RuntimeError):
    """Work that could not be finished, such as on a full disk. The command line exits with status 1."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or the choices."""
    names = list(valid)
    if nearest := get_close_matches(str(name).lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def dotted(*parts: str | int) -> str:
    """Join keys and list positions, as in `stocks.cod.weight[3]`."""
    text = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts if part != "")
    return text.removeprefix(".")
