"""`mse list` and `mse new`."""

from pathlib import Path
from typing import Annotated

import typer

from mse_core.base.errors import InputError, suggest
from mse_core.cli.console import print_json, print_table
from mse_core.cli.options import AsJson


def list_components(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A component, or a kind of them.")] = None,
    plugin: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Also list this plugin file's components.")
    ] = None,
    as_json: AsJson = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON schema of study files.")] = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")] = False,
) -> None:
    """List the components, or one's parameters."""
    from mse_core.discovery import catalogue
    from mse_core.discovery.local import Plugins
    from mse_core.workflows import describe

    registry = Plugins.gather(plugin or (), Path("--plugin")).registry
    if schema:
        return print_json(describe.json_schema(registry))
    if markdown:
        return print(describe.reference(registry), end="")
    tables = describe.TABLES | describe.input_files(registry)
    kinds = {kind: own for kind, own in registry.components.items() if name in (None, kind, f"{kind}s")}
    if kinds:
        listed = {kind: {key: catalogue.summary(c) for key, c in sorted(own.items())} for kind, own in kinds.items()}
        if as_json:
            return print_json(listed)
        for kind, own in listed.items():
            print_table([(kind, ""), *own.items()], wrap=True)
        return print(f"`mse list NAME` gives the parameters of these, and of: {', '.join(tables)}.")
    models = [*registry.named(name), *([tables[name]] if name in tables else [])]
    if not models:
        valid = [*(key for own in registry.components.values() for key in own), *registry.components, *tables]
        raise InputError("mse list", f"nothing is named '{name}'; {suggest(name, valid)}")
    described = [catalogue.describe(model) for model in models]
    if as_json:
        return print_json(described[0] if len(described) == 1 else described)
    for about in described:
        heading = f"{about['type']} ({about['kind'].replace('_', ' ')})\n{about['description']}\n"
        for title, rows in {heading: about["parameters"], **about["tables"]}.items():
            print_table(
                [("key", "type", "default", "unit", "meaning"), *(list(row.values()) for row in rows)], title, wrap=True
            )
    return None


def new(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Without it, the examples are listed.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder, or a file name ending in .toml.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Copy an example from the library."""
    from mse_core.discovery.examples import copy_example, examples, headline

    if example is None:
        listed = {name: headline(file) for name, file in examples().items()}
        return print_json(listed) if as_json else print_table([("example", ""), *listed.items()], wrap=True)
    files = copy_example(example, output)
    if as_json:
        return print_json({"files": files})
    text = files[0].read_text("utf-8")
    command = next((name for name in ("plan", "risk", "advise") if f"# Run with: mse {name}" in text), "run")
    return print(f"Wrote {', '.join(map(str, files))}. Next: mse {command} {files[0]}")


COMMANDS = {"list": list_components, "new": new}
