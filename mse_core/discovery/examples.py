"""The example files that plugins offer."""

from pathlib import Path

from mse_core.base.errors import InputError, suggest
from mse_core.hookspecs import plugin_manager


def examples() -> dict[str, Path]:
    folders = plugin_manager().hook.mse_library()
    return {file.stem: file for folder in folders for file in sorted(folder.glob("*.toml"))}


def headline(file: Path) -> str:
    return file.read_text("utf-8").split("\n")[0].removeprefix("#").strip()


def copy_example(name: str, target: Path | None = None) -> list[Path]:
    """Copy an example, and the folder of its data if it has one. Nothing is overwritten."""
    found = examples()
    name = name.removesuffix(".toml").replace("-", "_")
    if name not in found:
        raise InputError("mse new", f"no example is named '{name}'; {suggest(name, found)}")
    source, target = found[name], target or Path()
    file = target if target.suffix == ".toml" else target / source.name
    copies = {file: source} | {
        file.parent / name / data.name: data for data in sorted(source.with_suffix("").glob("*"))
    }
    if taken := [path for path in copies if path.exists()]:
        raise InputError(taken[0], "exists already; choose another place with -o")
    try:
        for path, original in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(original.read_bytes())
    except OSError as error:
        raise InputError(error.filename, f"cannot be written: {error.strerror}") from None
    return list(copies)
