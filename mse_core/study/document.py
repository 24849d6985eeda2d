"""Read a TOML file, apply `--set`, and fill in its references to data files."""

import logging
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import InputError, Problem, dotted
from mse_core.base.validation import brief
from mse_core.data.text import legacy_line, read_text
from mse_core.study.labels import aligned, dated
from mse_core.study.references import resolve
from mse_core.study.tables import with_values

Edits = Mapping[str, Any] | Iterable[str]


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if number := legacy_line(path):
        # Comments may be garbled without harm; names may not.
        lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if not line.split("#")[0].isascii()]
        for at, line in [own for own in lines if own[0] >= number][:1]:
            reading = f"was read in the code page Windows-1252, which gives `{line.strip()[:60]}`"
            logging.getLogger("mse_core").warning(f"{path}: line {at}: is not UTF-8, and {reading}; save it as UTF-8")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.replace("\xa0", " "))  # pasted from a web page or a word processor
    except RecursionError:
        raise InputError(path, f"is nested more than {limits.NESTING} deep") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(path, f"is not valid TOML: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip()
        message = f"is not valid TOML: {str(error).replace(found[0], '').lower()} in `{line[:80]}`{_hint(line)}"
        raise InputError(path, [Problem(f"line {found[1]}", message)]) from None


def _rebased(value: Any, folder: Path) -> Any:
    """With its references made relative to the folder that holds `folder`."""
    if isinstance(value, dict):
        table = {name: _rebased(item, folder) for name, item in value.items()}
        if isinstance(value.get("file"), str):
            table["file"] = (folder / value["file"].replace("\\", "/")).as_posix()
        return table
    return [_rebased(item, folder) for item in value] if isinstance(value, list) else value


def _with_own_files(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """Bring in the tables that scenarios keep in files of their own. What the study itself says comes on top."""
    scenarios = document.get("scenarios")
    for name, table in scenarios.items() if isinstance(scenarios, dict) else ():
        if isinstance(table, dict) and "tables" in table:
            key, file = dotted("scenarios", name, "tables"), table.pop("tables")
            if not isinstance(file, str):
                raise InputError(path, [Problem(key, f"should name a TOML file, not {brief(file)}")])
            relative = Path(file.replace("\\", "/"))
            try:
                document["scenarios"][name] = _overlaid(
                    _rebased(_parse(path.parent / relative), relative.parent), table
                )
            except InputError as error:
                raise InputError(path, [Problem(key, line) for line in str(error).splitlines()]) from None
            except RecursionError:
                raise InputError(path, [Problem(key, f"is nested more than {limits.NESTING} deep")]) from None
    return document


def _overlaid(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)) or "file" in over:
        return over
    return under | {name: _overlaid(under.get(name), value) for name, value in over.items()}


def _hint(line: str) -> str:
    hints = {
        "[\u201c\u201d\u2018\u2019]": "use straight quotes",
        r"=\s*-?\d+,\d": "write decimals with a point",
        r'"[^"]*\\': "write paths with forward slashes",
        r"\b(TRUE|FALSE|True|False)\b": "write true and false in lower case",
        r"[=\[,]\s*\.\d": "write a zero before the decimal point",
        "[\u2212\u2013]": "use a plain hyphen as the minus sign",
    }
    return next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")


def _assignments(changes: Edits) -> dict[str, Any]:
    if isinstance(changes, Mapping):
        return dict(changes)
    values = {}
    for text in [changes] if isinstance(changes, str) else changes:
        found = re.fullmatch(r"""((?:[^="']|"[^"]*"|'[^']*')+)=(.*)""", text, re.DOTALL)
        if not found:
            raise InputError("--set", f"'{text}' should be KEY=VALUE")
        try:
            values[found[1].strip()] = tomllib.loads(f"value = {found[2]}")["value"]
        except (ValueError, RecursionError):
            if not re.fullmatch(r"[^\W\d][\w./-]*", found[2].strip()):
                raise InputError("--set", [Problem(found[1], f"'{found[2][:60]}' is not a TOML value")]) from None
            values[found[1].strip()] = found[2].strip()  # shells strip the quotes from a word
    return values


def _filled(value: Any, key: str, depth: int, path: Path, problems: list[Problem]) -> Any:
    if depth > limits.NESTING:
        raise InputError(path, f"is nested more than {limits.NESTING} deep")
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        return resolve(value, key, path.parent, problems)
    if isinstance(value, dict):
        table = {name: _filled(item, dotted(key, name), depth + 1, path, problems) for name, item in value.items()}
        return aligned(table, key, problems)
    if isinstance(value, list | tuple) and not hasattr(value, "years"):
        return [_filled(item, key, depth + 1, path, problems) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if not isinstance(value, str | int | float | list | None):
        problems.append(Problem(key, f"should be a number or quoted text, not {value}"))
    return value


def fill_references(document: Mapping[str, Any], path: Path) -> dict[str, Any]:
    problems: list[Problem] = []
    filled = dated(_filled(dict(document), "", 0, path, problems), problems)
    if problems:
        raise InputError(path, problems)
    return filled


def read_document(path: Path, changes: Edits = ()) -> dict[str, Any]:
    """The tables of a study, plan, risk or advice file. `changes` are values by dotted key, or `KEY=VALUE` texts."""
    return fill_references(with_values(_with_own_files(_parse(path), path), _assignments(changes), path), path)
