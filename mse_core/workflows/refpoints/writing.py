"""Write reference points into a study file, keeping all else in it."""

import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from typing import Any

import tomlkit

from mse_core.base.errors import InputError, Problem
from mse_core.base.text import figure
from mse_core.data.text import legacy_line, read_bytes, read_text
from mse_core.results.files import replacing
from mse_core.study.document import fill_references
from mse_core.study.study import Study, build_study
from mse_core.study.tables import Keys, nested
from mse_core.workflows.refpoints.points import POINTS
from mse_core.workflows.refpoints.setting import ICES_RULE, ices_triggers

Found = Mapping[str, Any]
_OWN = "#| "


def _targets(found: Found) -> tuple[float, list[float]] | None:
    """Fmsy and its range, none above Fp05, as ICES advises. None if there is no Fmsy, or no F is precautionary."""
    curve = found["curves"].get("with_error_and_trigger")
    if found["f_msy"] is None or curve is None or found["blim"] is None:
        return None
    if found["f_p05"] is None and curve["below_blim"][0] >= 0.05:
        return None
    cap = found["f_p05"] or float("inf")
    lower, best, upper = (found[key] or found["f_msy"] for key in ("f_msy_lower", "f_msy", "f_msy_upper"))
    capped = [float(f"{min(f, cap):.3g}") for f in (lower, best, upper)]
    return capped[1], sorted(set(capped))


def _changes(study: Study, found: Found) -> dict[Keys, object]:
    """The new values of the ICES rules. A swept F stays swept, over the range."""
    scenario, stock, changes = study.scenarios[found["scenario"]], found["stock"], dict[Keys, object]()
    if (targets := _targets(found)) is None:
        return changes
    for name, triggers in ices_triggers(scenario, stock).items():
        rule = scenario.tables["algorithms"][name]
        apart = len(scenario.layout.units) > 1 or stock in rule.get("by_unit", {})
        keys = ("algorithms", name, *(("by_unit", stock) if apart else ()))
        swept = not apart and isinstance(rule["f_target"], dict)
        changes[*keys, "f_target"] = {"sweep": targets[1]} if swept else targets[0]
        if triggers != {found["btrigger"]}:
            changes[*keys, "trigger"] = found["btrigger"]
    return changes


def _toml(value: object) -> str:
    return f"{{ sweep = {_toml(value['sweep'])} }}" if isinstance(value, dict) and "sweep" in value else repr(value)


def _assign(document: MutableMapping[str, Any], keys: Keys, value: object) -> str:
    """Returns the value that it replaced, if that was another."""
    table: Any = document
    for depth, key in enumerate(keys[:-1]):
        if key not in table:
            inner = tomlkit.inline_table()
            inner.update(nested(keys[depth + 1 :], value))
            table[key] = inner
            return ""
        table = table[key]
    old = table.unwrap().get(keys[-1])
    if old == value:
        return ""
    table[keys[-1]] = tomlkit.value(_toml(value))
    return "" if old is None else _toml(old)


def _record(found: Found) -> list[str]:
    """The points and how they were found, as the lines of a comment."""
    used = ("blim", "btrigger", "f_cv", "f_phi", "ssb_cv", "replicates", "years", "pooled_years", "seed")
    method = ", ".join(f"{key} = {found[key]:.10g}" for key in used if found[key] is not None)
    lines = textwrap.wrap(f"Scenario {found['scenario']}, {method}", 110)
    for key in POINTS:
        if found[key] is None:
            lines.append(f"{key}: none, since {found['missing'][key]}")
        else:
            error = float(f"{found['mc_se'][key]:.2g}")
            lines.append(f"{key} = {figure(found[key])} (Monte Carlo s.e. {figure(error)})")
    return lines


def _read(study: Study) -> str:
    """The file's text, if it can be written back with nothing lost."""
    text = read_text(study.path)
    if line := legacy_line(study.path):
        raise InputError(study.path, [Problem(f"line {line}", "is not UTF-8; save the file as UTF-8 for --write")])
    try:
        tomlkit.parse(text)
    except ValueError as error:
        raise InputError(study.path, f"is not strict TOML, which --write needs: {error}") from None
    return text


def _checked(study: Study, text: str) -> Study:
    try:
        return build_study(fill_references(tomllib.loads(text), study.path), study.path, study.plugins)
    except (InputError, ValueError) as error:
        lead = "is left as it was, since the points would break it; copy them in by hand"
        raise InputError(study.path, f"{lead}. {error}") from None


def _with_points(text: str, found: Found, changes: Mapping[Keys, object]) -> str:
    title = f"# Reference points of {found['stock']!r}, from `mse refpoints`, which replaces these lines:\n"
    document, replaced = tomlkit.parse(re.sub(f"{re.escape(title)}({re.escape(_OWN)}.*(\n|$))*", "", text)), []
    for keys, value in changes.items():
        if keys[1] in document.get("algorithms", {}) and (old := _assign(document, keys, value)):
            replaced.append(f"# Before `mse refpoints`: {'.'.join(keys)} = {old}\n")
    record = "".join(f"{_OWN}{line}\n" for line in _record(found))
    return f"{tomlkit.dumps(document).rstrip()}\n\n{''.join(replaced)}{title}{record}"


def _outcome(written: Study, found: Found, changes: Mapping[Keys, object]) -> Iterator[str]:
    if _targets(found) is None:
        yield f"No rule is set for '{found['stock']}': that needs an Fmsy, a Blim, a trigger and a precautionary F."
    elif not changes:
        yield f"No rule is set for '{found['stock']}', since it has no {ICES_RULE} of its own."
    for keys, value in changes.items():
        others = [name for name, own in written.scenarios.items() if _value_at(own.tables, keys) != value]
        yield f"{'.'.join(keys)} = {_toml(value)}" + f", but not in the scenarios {', '.join(others)}" * bool(others)


def _value_at(table: object, keys: Keys) -> object:
    return _value_at(table.get(keys[0]), keys[1:]) if keys and isinstance(table, Mapping) else table


def write_points(study: Study, results: Sequence[Found]) -> list[str]:
    """Put each stock's points at the end of the file, and set its ICES rules to them. Returns what was set."""
    text, changes = _read(study), [(found, _changes(study, found)) for found in results]
    for found, own in changes:
        text = _with_points(text, found, own)
    written, target = _checked(study, text), study.path.resolve()
    with replacing(target) as temporary:
        temporary.write_text(text, "utf-8", newline="\r\n" if b"\r" in read_bytes(target) else "\n")
        temporary.chmod(target.stat().st_mode)
    return [line for found, own in changes for line in _outcome(written, found, own)]
