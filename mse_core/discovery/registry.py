"""The components that a study can name, gathered from plugins."""

import inspect
from collections.abc import Iterable
from functools import cache
from types import ModuleType
from typing import Any

import pluggy

from mse_core.base.errors import InputError
from mse_core.contracts.settings import Component, component_of
from mse_core.hookspecs import plugin_manager

KINDS = (
    "operating_model",
    "stock_recruit_function",
    "link_function",
    "observation_model",
    "implementation_model",
    "harvest_algorithm",
    "assessment",
    "measure",
)


class Registry:
    """Installed components by kind and type, with those of any extra modules, classes or marked functions."""

    def __init__(self, extras: Iterable[Any] = ()) -> None:
        self.components: dict[str, dict[str, type[Component]]] = {kind: {} for kind in KINDS}
        manager = plugin_manager()
        self.hooks = manager.hook
        loose = []
        for extra in extras:
            if not isinstance(extra, ModuleType):
                loose.append(extra)
            elif not manager.is_registered(extra):
                loose.extend(defined_in(extra))
                try:
                    manager.register(extra)
                    manager.check_pending()
                except pluggy.PluginValidationError as error:
                    raise InputError(extra.__file__, str(error)) from None
        for kind in KINDS:
            for offered in reversed(getattr(self.hooks, f"mse_{kind}s")()):
                for item in offered:
                    self._add(item, kind)
        for item in loose:
            self._add(item, None)

    def _add(self, item: Any, kind: str | None) -> None:
        component = component_of(item)
        source = getattr(inspect.getmodule(item), "__file__", "plugins")
        if not (inspect.isclass(component) and issubclass(component, Component) and component.type):
            raise InputError(source, f"{item!r} is not a component with a `type`, nor a marked function")
        if kind not in (None, component.kind):
            raise InputError(source, f"'{component.type}' is a {component.kind}, but is offered as a {kind}")
        if inspect.isabstract(component):
            raise InputError(
                source, f"'{component.type}' must define {', '.join(sorted(component.__abstractmethods__))}"
            )
        if self.components[component.kind].setdefault(component.type, component) is not component:
            raise InputError(
                source, f"another {component.kind.replace('_', ' ')} is named '{component.type}'; rename it"
            )

    def keys_of(self, name: object) -> set[str]:
        return set().union(*(component.keys() for component in self.named(name)))

    def named(self, name: object) -> list[type[Component]]:
        """The components of any kind with this type name."""
        return [found[name] for found in self.components.values() if isinstance(name, str) and name in found]


def defined_in(*modules: ModuleType) -> list[Any]:
    """The components and marked functions that these modules define."""
    return [
        item
        for module in modules
        for item in vars(module).values()
        if (inspect.isclass(item) and issubclass(item, Component) and "type" in vars(item) and item.type)
        or (inspect.isfunction(item) and hasattr(item, "component"))
        if item.__module__ == module.__name__
    ]


@cache
def installed() -> Registry:
    return Registry()
