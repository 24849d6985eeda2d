"""Every hook that a plugin may implement.

A plugin is a module whose functions carry these names and `@mse_core.hookimpl`. A package names it under the entry
point group `mse_core`; a study names a local file under `plugins`.
"""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pluggy

if TYPE_CHECKING:
    import typer

hookspec = pluggy.HookspecMarker("mse_core")
hookimpl = pluggy.HookimplMarker("mse_core")
#: Subclasses of a component's base class, or marked functions.
Components = Iterable[Callable[..., object]] | None


class Study(Protocol):
    """What hooks are given is a `mse_core.Study`."""

    @property
    def name(self) -> str: ...

    @property
    def replicates(self) -> int: ...

    @property
    def years(self) -> range: ...


@hookspec
def mse_operating_models() -> Components:
    """Return subclasses of `OperatingModel`."""


@hookspec
def mse_observation_models() -> Components:
    """Return subclasses of `ObservationModel`."""


@hookspec
def mse_implementation_models() -> Components:
    """Return subclasses of `ImplementationModel`."""


@hookspec
def mse_harvest_algorithms() -> Components:
    """Return subclasses of `HarvestAlgorithm`, or functions marked `@harvest_rule`."""


@hookspec
def mse_assessments() -> Components:
    """Return subclasses of `Assessment`."""


@hookspec
def mse_stock_recruit_functions() -> Components:
    """Return subclasses of `StockRecruit`."""


@hookspec
def mse_link_functions() -> Components:
    """Return subclasses of `Link`."""


@hookspec
def mse_measures() -> Components:
    """Return subclasses of `Measure`, or functions marked `@measure`."""


@hookspec
def mse_source_formats() -> Components:
    """Return subclasses of `SourceFormat`, which read saved assessments for `mse import`."""


@hookspec
def mse_ready_scenarios() -> Mapping[str, Callable[[Any], dict[str, Any]]] | None:
    """Return scenarios that a study may `include`, by name as `set.scenario`.

    Each function is given the study's base `Scenario` and returns the values to change.
    """


@hookspec
def mse_library() -> Path | None:
    """Return a folder of example files for `mse new`."""


@hookspec
def mse_commands(app: "typer.Typer") -> None:
    """Add commands to `mse`. This runs for `mse --help`, so import heavy modules inside each command."""


@hookspec
def mse_input_files() -> Mapping[str, Any] | None:
    """Return the `Settings` of the files that your commands read, by name, for `mse list` and the reference."""


@hookspec
def mse_run_started(study: Study, directory: Path | None) -> None:
    """A run is about to simulate."""


@hookspec
def mse_part_finished(scenario: str, algorithm: str, replicates: range) -> None:
    """A range of replicates has been simulated and stored."""


@hookspec
def mse_run_finished(study: Study, directory: Path | None, failed: int) -> None:
    """The results are complete. `failed` counts the replicates that failed."""


def plugin_manager() -> pluggy.PluginManager:
    """A manager holding the installed plugins."""
    manager = pluggy.PluginManager("mse_core")
    manager.add_hookspecs(sys.modules[__name__])
    manager.load_setuptools_entrypoints("mse_core")
    manager.check_pending()
    return manager
