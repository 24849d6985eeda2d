"""Running a scenario past the end of its study, under the conditions that the study ends in."""

from dataclasses import dataclass

from mse_core.contracts.frame import Frame


@dataclass(frozen=True)
class LongRun(Frame):
    """A study's frame, for a run in which the changes that it plans stop at its last year."""


def planned_year(year: int, frame: Frame) -> int:
    """The year whose trends, steps and stated values apply."""
    return min(year, frame.last_year) if isinstance(frame, LongRun) else year
