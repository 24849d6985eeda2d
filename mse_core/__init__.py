"""Management strategy evaluation for fisheries.

The names in `__all__` are the public interface, with those of `mse_core.data`, `mse_core.figures` and
`mse_core.plugin`. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Study": "study.model",
    "advise": "advice.advising",
    "check": "execution.pilot",
    "compare": "performance.comparison",
    "harvest_rule": "functions",
    "hookimpl": "hookspecs",
    "load_study": "study.loader",
    "measure": "functions",
    "open_performance": "results.reading",
    "open_results": "results.reading",
    "optimise": "performance.optimising",
    "replay": "execution.replaying",
    "report": "reports.page",
    "run": "execution.running",
    "score": "performance.rescoring",
    "status": "execution.folder",
    "tune": "performance.tuning",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse_core' has no attribute '{name}'")
    return getattr(import_module(f"mse_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
