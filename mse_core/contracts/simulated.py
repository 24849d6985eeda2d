"""The results of a range of replicates, as they pass from the loop to the store and the measures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Simulated:
    """The results of a range of replicates. Each array has the replicate first."""

    replicates: range
    arrays: dict[str, np.ndarray]
    #: Why each failed replicate failed, by its number.
    failures: dict[int, str] = field(default_factory=dict)
    #: In each text, `{least}` stands for the least of its number over all replicates.
    warnings: dict[str, float] = field(default_factory=dict)


def merged_warnings(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, float]:
    return {**first, **{text: min(value, first.get(text, value)) for text, value in second.items()}}


def joined(blocks: list[Simulated]) -> Simulated:
    if len(blocks) == 1:
        return blocks[0]
    whole = Simulated(range(blocks[0].replicates.start, blocks[-1].replicates.stop), {})
    for block in blocks:
        first = block.replicates.start - whole.replicates.start
        for name, array in block.arrays.items():
            if name not in whole.arrays:
                missing = np.nan if array.dtype.kind == "f" else 0
                whole.arrays[name] = np.full((len(whole.replicates), *array.shape[1:]), missing, array.dtype)
            whole.arrays[name][first : first + len(array)] = array
        whole.failures |= block.failures
        whole.warnings = merged_warnings(whole.warnings, block.warnings)
    return whole
