"""Hand a function to numba, with one more step in its compiler that puts the stand-ins in."""

import dis
import inspect
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import analysis, compiler, compiler_machinery, ir, ir_utils, untyped_passes

from mse_core.contracts.compiling import stand_ins
from mse_core.contracts.compiling.stand_ins import OPTIONS, STAND_INS, SUMS


class Unfit(Exception):
    """What numba would compile to something other than it means in Python. Has the file, the line and the reason."""


def helper_in(value: Any) -> FunctionType | None:
    """The plain function, if this is one that is compiled with the rule that calls it."""
    value = getattr(value, "py_func", value)
    own = inspect.isfunction(value) and str(value.__module__).split(".")[0] not in ("numpy", "scipy", "numba")
    return value if own else None


def _check_assigned(code: ir.FunctionIR) -> None:
    """Numba reads a variable that has no value as zero."""
    uses = analysis.compute_use_defs(code.blocks)
    named = {name for own in uses.usemap.values() for name in own if name.isidentifier()}
    unset, pending = {label: set[str]() for label in code.blocks}, [(min(code.blocks), named)]
    while pending:
        label, names = pending.pop()
        for name in sorted(names & uses.usemap[label]):
            line = next(v.loc.line for v in code.blocks[label].body if name in (own.name for own in v.list_vars()))
            raise Unfit(code.loc.filename, line, f"`{name}` may have no value here; give it one at the start")
        if new := names - uses.defmap[label] - unset[label]:
            unset[label] |= new
            pending += [(later, new) for later in code.blocks[label].terminator.get_targets()]


class _Translator:
    def __init__(self, code: ir.FunctionIR, function: Any) -> None:
        self._code, self._mark, self._texts = code, function.mark, function.texts
        steps = [step for block in code.blocks.values() for step in block.find_insts(ir.Assign)]
        self._steps = {step.target.name: step for step in steps}
        self._calls = {step.value.func.name: step.value for step in steps if getattr(step.value, "op", "") == "call"}

    def _named(self, value: Any) -> Any:
        """The object that a global name stands for, or an attribute of a module."""
        if getattr(value, "op", "") == "getattr" and value.value.name in self._steps:
            holder = self._named(self._steps[value.value.name].value)
            return getattr(holder, value.attr, None) if isinstance(holder, ModuleType) else None
        return value.value if isinstance(value, ir.Global | ir.FreeVar) else None

    def _stand_in(self, value: Any, call: ir.Expr) -> Any:
        function, whole = self._named(value), {name for name, _ in call.kws} <= {"ddof"}
        if getattr(value, "op", "") == "getattr" and value.attr in SUMS and whole and not (function or call.args):
            call.args = [value.value]
            return SUMS[value.attr]
        for name, own in SUMS.items():
            if function is getattr(np, name) and whole and len(call.args) == 1:
                return own
        for name, argument in call.kws if function is stand_ins.Advice else ():
            if name in ("warnings", "errors"):
                raise Unfit(call.loc.filename, call.loc.line, f"a compiled rule cannot give `{name}`")
            if name == "details" and argument.name.startswith("$"):  # they come from the plain function
                self._steps[argument.name].value = ir.Const(None, call.loc)
        with suppress(TypeError, KeyError):
            return STAND_INS[function]
        return translated(helper, self._mark) if (helper := helper_in(function)) else None

    def _call(self, block: ir.Block, function: Any, *arguments: ir.Var) -> ir.Var:
        loc = arguments[-1].loc
        name, result = (block.scope.make_temp(loc) for _ in range(2))
        block.append(ir.Assign(ir.Global(function.__name__, function, loc), name, loc))
        block.append(ir.Assign(ir.Expr.call(name, list(arguments), (), loc), result, loc))
        return result

    def translate(self, block: ir.Block) -> None:
        steps, block.body = block.body, []
        for step in steps:
            value: Any = step.value if isinstance(step, ir.Assign) else None
            operation = getattr(value, "op", "")
            if isinstance(value, ir.Arg) and value.name in (self._texts or ()):
                step.value = ir.Const(self._texts[value.name], step.loc)
            elif operation in ("binop", "inplace_binop") and value.fn in (operator.pow, operator.ipow):
                power = stand_ins.power if operation == "binop" else stand_ins.power_in_place
                step.value = self._call(block, power, value.lhs, value.rhs)
            elif operation == "getitem":
                self._call(block, stand_ins.check_index, value.value, value.index)
            elif isinstance(step, ir.SetItem):
                self._call(block, stand_ins.check_index, step.target, step.index)
            elif operation == "cast" and self._texts is not None:  # the rule's own `return`
                value.value = self._call(block, stand_ins.given, value.value)
            elif value is not None and (call := self._calls.get(step.target.name)):
                own = self._stand_in(value, call)
                step.value = ir.Global(own.__name__, own, step.loc) if own else value
            block.append(step)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Translation(compiler_machinery.FunctionPass):
    _name = "mse_core_translation"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        _check_assigned(state.func_ir)
        translator = _Translator(state.func_ir, state.func_id.func)
        for block in state.func_ir.blocks.values():
            translator.translate(block)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_Translation, untyped_passes.InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]


def translated(function: Callable[..., Any], mark: str, texts: Mapping[str, str] | None = None) -> Any:
    """A copy for numba, under a name that `mark` makes unique. The rule itself has `texts`, its string parameters."""
    code = function.__code__
    for step in dis.get_instructions(code):
        if step.opname == "BEFORE_WITH" or step.opname == "PUSH_EXC_INFO":
            line = next(n for start, end, n in code.co_lines() if n and (end > step.offset))
            raise Unfit(code.co_filename, line, "`try` and `with` cannot be compiled; test with `if`")
    if texts is not None:  # all parameters are given by position
        code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    defaults = function.__defaults__ if texts is None else None
    copy: Any = FunctionType(code, function.__globals__, function.__name__, defaults, function.__closure__)
    copy.__module__, copy.__qualname__ = __name__, f"{function.__name__}_{code.co_firstlineno}_{mark}"
    copy.__kwdefaults__, copy.mark, copy.texts = function.__kwdefaults__ if texts is None else None, mark, texts
    return numba.njit(copy, pipeline_class=_Compiler, **OPTIONS)
