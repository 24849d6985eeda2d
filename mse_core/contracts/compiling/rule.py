"""The harvest algorithm of a function with `compile=True`."""

from collections.abc import Mapping
from math import isclose
from typing import Any, ClassVar

import numpy as np

from mse_core.base.arrays import Flags, Floats
from mse_core.base.errors import NotCompiled, Problem
from mse_core.contracts.block import kept
from mse_core.contracts.compiling.program import UNDECIDED, Program
from mse_core.contracts.data import Data
from mse_core.contracts.function_rule import Answers, FunctionRule, Own, Replicates, arguments_of
from mse_core.contracts.harvest import Advice
from mse_core.numerics.jit import jit_is_on

#: One replicate is checked against the plain function at the first advice, and then this often.
_CHECK_EVERY = 3


class _Running:
    """What a compiled rule keeps for a block."""

    program: Program | None = None
    failed: Flags
    calls = 0


def _recalled(program: Program, memory: Floats, remembered: Flags, position: int) -> dict[str, float]:
    return {key: float(memory[row, position]) for row, key in enumerate(program.keys) if remembered[row, position]}


def _store(program: Program, position: int, memory: Mapping[str, float]) -> None:
    for row, key in enumerate(program.keys):
        program.memory[row, position], program.remembered[row, position] = memory.get(key, 0.0), key in memory


class CompiledRule(FunctionRule):
    """The plain function decides wherever the compiled one raises, and it checks a sample of the rest."""

    cost: ClassVar[float] = 0.1
    compiled: ClassVar[bool] = True

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        fields = cls.model_fields.items()
        cls.by_replicate = tuple(name for name, own in fields if name.startswith("p_") and own.annotation is float)

    def remembers(self, memory: dict[str, Any]) -> bool:
        program = kept(memory, _Running).program
        return bool(program.remembered.any()) if program else super().remembers(memory)

    def _start(self, data: Data, running: _Running) -> None:
        by_copy = [arguments_of(self, first) for first in range(0, data.size, len(data.random.replicates))]
        program = Program(type(self).function, by_copy, data.size)
        try:
            program.loop_for(program.items(data))
        except NotCompiled:
            if all(map(len, data.values())):
                raise
            return  # a stream has no extras before its first observation
        running.program, running.failed = program, np.zeros(data.size, bool)
        for position, state in enumerate(kept(data.memory, Replicates).own):
            running.failed[position] = state is None
            _store(program, position, state.memory if state else {})

    def _check(self, data: Data, position: int, memory: dict[str, float], answers: Answers, program: Program) -> None:
        plain = Answers(np.zeros(data.size), np.zeros(data.size, int))
        self._ask(data, {position: Own(memory, data.random.only(position))}, plain)
        answers.details = plain.details  # they are kept only for a block of one
        found = {"the advice": answers.value[position], "the flags": answers.flags[position]}
        wanted = {"the advice": plain.value[position], "the flags": plain.flags[position]} if not plain.errors else {}
        found |= _recalled(program, program.memory, program.remembered, position)
        wanted |= memory
        for name in [*found, *wanted]:
            ours, theirs = found.get(name, np.inf), wanted.get(name, np.inf)
            if not (isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-12) or (ours != ours and theirs != theirs)):
                code, where = type(self).function.__code__, f"replicate {data.random.only(position).replicates[0]}"
                python = f"raises {plain.error!r}" if plain.errors else f"gives {theirs}"
                text = f"compiled, '{self.type}' gives {ours} for {name} of {where} in {data.year}, but Python {python}"
                problem = Problem(f"line {code.co_firstlineno}", f"{text}; leave out compile=True")
                raise NotCompiled(code.co_filename, [problem])

    def advise(self, data: Data) -> Advice:
        running = kept(data.memory, _Running)
        if running.program is None and jit_is_on():
            self._start(data, running)
        if (program := running.program) is None:
            return super().advise(data)
        items, before = program.items(data), (program.memory.copy(), program.remembered.copy())
        skipped = running.failed
        for name, count in (self.stated or {}).items():
            skipped = skipped | (items["streams", name, "count"] < count)
        answers = Answers(*program.run(items, skipped))
        sample = data.year * 7919 % data.size  # a prime, so that all take their turn
        due, running.calls = running.calls % _CHECK_EVERY == 0 or data.size == 1, running.calls + 1
        if due and answers.flags[sample] != UNDECIDED and not skipped[sample]:
            self._check(data, sample, _recalled(program, *before, sample), answers, program)
        if self.stated and (waiting := skipped & ~running.failed).any():
            answers.wait(waiting)
        if undecided := np.flatnonzero(answers.flags == UNDECIDED).tolist():
            own = {at: Own(_recalled(program, *before, at), data.random.only(at)) for at in undecided}
            answers.value[undecided], answers.flags[undecided] = 0.0, 0
            self._ask(data, own, answers)
            for position, state in own.items():
                _store(program, position, state.memory)
            for position in answers.errors:
                running.failed[position], kept(data.memory, Replicates).error = True, answers.error
        return answers.advice()
