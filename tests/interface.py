"""The public interface as lines of text. At a release: python tests/interface.py > tests/fixtures/interface_N.txt"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import typing

import pydantic
import typer

from mse_core import hookspecs
from mse_core.cli import build_app

WHOLE = ("mse_core", "mse_core.plugin", "mse_core.data", "mse_core.figures", "mse_core.kernels", "mse_core.testing")
WHOLE += ("mse_plugins.assessment.sam",)
NAMED = {
    "mse_plugins.harvest.cla": ("catch_limit", "catch_limit_reduced", "reduce_indices", "Index", "Reduced"),
    "mse_plugins.assessment.vpa": ("vpa",),
    "mse_plugins.assessment.adapt": ("adapt", "Survey"),
    "mse_plugins.planning.plan": ("plan", "Plan"),
    "mse_plugins.risk.analysis": ("quota_risk", "QuotaRisk"),
    "mse_plugins.importing.importer": ("import_stock",),
}
#: A line with this in it is a demand on the user. Those may go, but nothing that was released may gain one.
NEEDS = " needs "


def _plain(value):
    return isinstance(value, str | int | float | None)


def _arguments(name, function):
    parameters = [own for own in inspect.signature(function).parameters.values() if own.name not in ("self", "cls")]
    for place, own in enumerate(parameters):
        yield f"{name} takes {own.name}"
        if own.kind in (own.POSITIONAL_ONLY, own.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {own.name} at {place}"
        if own.default is not own.empty and _plain(own.default):
            yield f"{name} takes {own.name} = {own.default!r}"
        elif own.default is own.empty and own.kind not in (own.VAR_KEYWORD, own.VAR_POSITIONAL):
            yield f"{name}{NEEDS}{own.name}"


def _members(name, kind):
    is_table = issubclass(kind, pydantic.BaseModel)
    own = {key for base in kind.__mro__ if base.__module__.startswith("mse_") for key in vars(base)}
    own |= set(kind.model_fields) if is_table else set()
    own |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for key in sorted(key for key in own if not key.startswith(("_", "model_"))):
        yield f"{name}.{key}"
        if inspect.isfunction(member := inspect.getattr_static(kind, key, None)):
            yield from _arguments(f"{name}.{key}", member)
    yield from (f"{name}{NEEDS}the method {key}" for key in getattr(kind, "__abstractmethods__", ()))
    if not (is_table or typing.Protocol in kind.__mro__) and ("__init__" in own or issubclass(kind, tuple)):
        yield from _arguments(name, kind)


def names():
    listed = dict(NAMED)
    for module in WHOLE:
        with contextlib.suppress(ModuleNotFoundError, AttributeError):  # an earlier release has fewer
            listed[module] = importlib.import_module(module).__all__
    listed["mse_core.hookspecs"] = [name for name in vars(hookspecs) if name.startswith("mse_")]
    for module, own in listed.items():
        for key in own:
            name, value = f"{module}.{key}", getattr(importlib.import_module(module), key)
            yield name
            if inspect.isclass(value) and value.__module__.startswith("mse_"):
                yield from _members(name, value)
            elif inspect.isfunction(value):
                yield from _arguments(name, value)


def flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"mse {name}"
        arguments = [own for own in command.params if own.param_type_name == "argument"]
        for own in command.params:
            spellings = [f"argument {arguments.index(own)}"] if own in arguments else [*own.opts, *own.secondary_opts]
            yield from (f"mse {name} takes {spelling}" for spelling in spellings)
            yield from [f"mse {name}{NEEDS}{spellings[0]}"] * own.required


def _keys(place, node, definitions, within):
    if (name := node.get("$ref", "").rpartition("/")[2]) and name not in within:
        kind = definitions[name].get("properties", {}).get("type", {}).get("const")
        yield from _keys(f"type {kind}" if kind else place, definitions[name], definitions, {*within, name})
    for inner in (*node.get("anyOf", ()), node.get("additionalProperties"), node.get("items")):
        yield from _keys(place, inner, definitions, within) if isinstance(inner, dict) else ()
    yield from (f"{place} may be {json.dumps(value)}" for value in node.get("enum", ()))
    if "default" in node and _plain(node["default"]) and node["default"] is not None:
        yield f"{place} = {json.dumps(node['default'])}"
    if "properties" in node:
        yield place
        yield from (f"{place}{NEEDS}{key}" for key in node.get("required", ()))
    for key, inner in node.get("properties", {}).items():
        yield f"{place}.{key}"
        yield from _keys(f"{place}.{key}", inner, definitions, within)


def _listed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        build_app()(["list", *arguments], standalone_mode=False)
    return json.loads(printed.getvalue())


def study_keys():
    schema = _listed("--schema")
    yield from _keys("study", schema, schema["$defs"], set())
    for file in ("advice_file", "plan_file", "risk_file"):
        yield file
        for own in _listed(file, "--json")["parameters"]:
            yield f"{file}.{own['key']}"
            yield from [f"{file}{NEEDS}{own['key']}"] * (own["default"] == "required")


def lines():
    return {*names(), *flags(), *study_keys()}


if __name__ == "__main__":
    print(*sorted(lines()), sep="\n")
