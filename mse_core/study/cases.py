"""Files whose `cases` each change some of their keys."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mse_core.base.errors import InputError, Problem, dotted
from mse_core.base.validation import parse
from mse_core.contracts.settings import Settings
from mse_core.study.document import Edits, read_document
from mse_core.study.loader import plugins_of
from mse_core.study.scenarios import table_at
from mse_core.study.tables import merged

S = TypeVar("S", bound=Settings)


def read_cases(
    model: type[S], path: Path, changes: Edits = (), check: Callable[[S, list[Problem]], None] | None = None
) -> dict[str, S]:
    """The file's cases, by name. A file without any has one, `base`."""
    document = read_document(path, changes)
    problems = list[Problem]()
    shared = list[Problem]()
    cases = {}
    base = {key: value for key, value in document.items() if key != "cases"}
    registry = plugins_of(document, path).registry
    parse(model, base, "", shared, registry)
    for name, own in (table_at(document, "cases", problems) or {"base": {}}).items():
        found: list[Problem] = []
        if case := parse(model, merged(base, own, registry.keys_of), "", found, registry):
            cases[name] = case
            if check:
                check(case, found)
        problems += [p if p in shared or own == {} else Problem(dotted("cases", name, p.key), p.message) for p in found]
    if problems:
        raise InputError(path, problems)
    return cases
