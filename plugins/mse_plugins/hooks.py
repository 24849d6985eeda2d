"""Offer the built-in components. Modules are imported only when a hook is called."""

import pkgutil
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mse_core.hookspecs import hookimpl


def _offered(package: str, kind: str, inner: str = "") -> list[Any]:
    """The components in a package's modules, and in the module `inner` of each of its folders."""
    from mse_core.plugin import defined_in

    home = import_module(f"mse_plugins.{package}")
    found = pkgutil.iter_modules(home.__path__, f"{home.__name__}.")
    names = [f"{own.name}.{inner}" if own.ispkg else own.name for own in found]
    modules = [import_module(name) for name in names if find_spec(name)]
    return [component for component in defined_in(*modules) if component.kind == kind]


@hookimpl
def mse_operating_models() -> list[Any]:
    return _offered("operating", "operating_model", "model")


@hookimpl
def mse_observation_models() -> list[Any]:
    return _offered("observation", "observation_model")


@hookimpl
def mse_implementation_models() -> list[Any]:
    return _offered("implementation", "implementation_model")


@hookimpl
def mse_harvest_algorithms() -> list[Any]:
    return _offered("harvest", "harvest_algorithm")


@hookimpl
def mse_assessments() -> list[Any]:
    return _offered("assessment", "assessment", "assessment")


@hookimpl
def mse_stock_recruit_functions() -> list[Any]:
    return _offered("biology", "stock_recruit_function")


@hookimpl
def mse_link_functions() -> list[Any]:
    return _offered("biology", "link_function")


@hookimpl
def mse_measures() -> list[Any]:
    return _offered("measures", "measure")


@hookimpl
def mse_source_formats() -> list[Any]:
    from mse_plugins.importing.formats.asap import Asap
    from mse_plugins.importing.formats.flr import Flr
    from mse_plugins.importing.formats.sam_fit import SavedSam
    from mse_plugins.importing.formats.stock_synthesis.reader import StockSynthesis
    from mse_plugins.importing.formats.wham import Wham

    return [SavedSam, Flr, Wham, Asap, StockSynthesis]


@hookimpl
def mse_ready_scenarios() -> dict[str, Any]:
    from mse_plugins.robustness import SCENARIOS

    return SCENARIOS


@hookimpl
def mse_library() -> Path:
    shipped = Path(__file__).with_name("scenarios")
    return shipped if shipped.is_dir() else Path(__file__).parents[2] / "scenarios"


@hookimpl
def mse_commands(app: Any) -> None:
    from mse_plugins.assessment.sam.command import assess
    from mse_plugins.commands import add_to

    add_to(app)
    app.command("assess")(assess)


@hookimpl
def mse_input_files() -> dict[str, Any]:
    from mse_plugins.planning.plan_file import PlanFile
    from mse_plugins.risk.risk_file import RiskFile

    return {"plan_file": PlanFile, "risk_file": RiskFile}
