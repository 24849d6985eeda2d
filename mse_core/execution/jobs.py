"""What execution knows of the work that it hands out."""

from pathlib import Path
from typing import Protocol

from mse_core.contracts.simulated import Simulated


class Task(Protocol):
    """Some replicates of a job. It stores them in `folder` or hands them back, and gives the seconds taken."""

    @property
    def job(self) -> "Work": ...

    @property
    def replicates(self) -> range: ...

    @property
    def folder(self) -> Path | None: ...

    def __call__(self) -> tuple[list[Simulated], float]: ...


class Work(Protocol):
    """A job that can be split by replicate."""

    @property
    def key(self) -> str:
        """A hash of all that decides its numbers."""

    @property
    def label(self) -> str:
        """Its name in messages."""

    @property
    def untimed_kind(self) -> str | None:
        """Where `seconds` cannot be trusted: a name that it shares with jobs of about the same speed."""

    def seconds(self) -> float:
        """A rough time for one replicate."""

    def bytes(self) -> int:
        """The size of one replicate's results."""

    def task(self, replicates: range, folder: Path | None) -> Task: ...

    def finished(self, replicates: range) -> None:
        """These replicates are stored."""
