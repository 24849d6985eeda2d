"""Management strategy evaluation for fisheries.

The names in `__all__` are the public interface, with those of `mse_core.data`, `mse_core.figures` and
`mse_core.plugin`. They load on first use, so that the command line starts quickly.
"""

from mse_core.lazy import on_first_use

_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Study": "study.model",
    "advise": "advice.advising",
    "check": "execution.pilot",
    "clean": "execution.keeping",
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
__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
