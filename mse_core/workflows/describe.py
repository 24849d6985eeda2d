"""The reference and the JSON schema of study files."""

from typing import Any

from pydantic.json_schema import models_json_schema

from mse_core.contracts.draws import Draws
from mse_core.contracts.drivers import Driver
from mse_core.contracts.parted import Parted
from mse_core.contracts.settings import Settings
from mse_core.contracts.varying import Varying
from mse_core.discovery.catalogue import base_of, parameters, section
from mse_core.discovery.registry import KINDS, Registry
from mse_core.study.model import Goals, Header, Naming
from mse_core.study.references import Reference
from mse_core.study.sections import About
from mse_core.workflows.advise import AdviceFile

#: The tables of a study file that are not components.
TABLES: dict[str, type[Settings]] = {
    "study": Header,
    "scenario": About,
    "algorithm": Naming,
    "goals": Goals,
    "reference": Reference,
    "driver": Driver,
    "varying": Varying,
    "parted": Parted,
    "draws": Draws,
}


def reference(registry: Registry) -> str:
    """Every table and component, as Markdown."""
    shown: set[type[Settings]] = set()
    parts = [
        "# Components\n\n`make docs` writes this page from the models that validate study files.\n\n## Study file\n"
    ]
    for name, model in TABLES.items():
        parts += section(name, model, Varying if model is Parted else Settings, shown)
    for kind in KINDS:
        parts.append(f"## {kind.replace('_', ' ').capitalize()}s\n")
        components = sorted(registry.components[kind].items())
        if components and parameters(base := base_of(components[0][1])):
            parts += section(f"Every {kind.replace('_', ' ')}", base, Settings, shown)
        for name, component in components:
            parts += section(f"`{name}`", component, base_of(component), shown)
    parts.append("## Other input files\n")
    for name, model in input_files(registry).items():
        parts += section(f"`{name}`", model, Settings, shown)
    return "\n".join(parts)


def input_files(registry: Registry) -> dict[str, type[Settings]]:
    return {"advice_file": AdviceFile} | {
        name: model for own in registry.hooks.mse_input_files() for name, model in own.items()
    }


def json_schema(registry: Registry) -> dict[str, Any]:
    """A JSON schema of the study file, for completion in editors. `mse check` is the full test."""
    components = [component for kind in KINDS for component in registry.components[kind].values()]
    models: list[Any] = [*components, Header, Goals, Driver]
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]
    key = {model: ref["$ref"].split("/")[-1] for (model, _), ref in references.items()}
    for definition in definitions.values():  # any value may be swept, or come from a file
        stand_ins = [{"type": "object", "required": [word]} for word in ("sweep", "file")]
        for name, field in definition.get("properties", {}).items():
            definition["properties"][name] = {"description": field.get("description", ""), "anyOf": [field, *stand_ins]}
    for component in components:
        definitions[key[component]].setdefault("properties", {})["type"] = {"const": component.type}
    for component in registry.components["harvest_algorithm"].values():
        own = definitions[key[component]]
        own["properties"] = Naming.model_json_schema()["properties"] | own["properties"]

    def one_of(kind: str) -> dict[str, Any]:
        return {"anyOf": [references[component, "validation"] for component in registry.components[kind].values()]}

    for base in {base_of(component) for component in components}:
        if base.__name__ in definitions:
            definitions[base.__name__] = one_of(base.kind)
    named = {"observations": one_of("observation_model"), "algorithms": one_of("harvest_algorithm")}
    named["drivers"] = references[Driver, "validation"]
    properties = definitions[key[Header]]["properties"] | {
        "operating_model": one_of("operating_model"),
        "implementation": one_of("implementation_model"),
        "goals": references[Goals, "validation"],
        "measures": {"anyOf": [{"type": "array"}, {"type": "object", "additionalProperties": one_of("measure")}]},
        **{name: {"type": "object", "additionalProperties": each} for name, each in named.items()},
        **{name: {"type": "object"} for name in ("scenarios", "grid", "periods")},
    }
    required = ["years", "operating_model", "algorithms"]
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
        "$defs": definitions,
    }
