"""Readers of assessment files. Each raises InputError with the file's name, the line and the cause."""

from importlib import import_module
from typing import Any

_HOMES = {
    "read_index": "lowestoft",
    "read_lowestoft": "lowestoft",
    "read_tuning": "lowestoft",
    "read_flstock": "tables",
    "read_table": "tables",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse_core.data' has no attribute '{name}'")
    return getattr(import_module(f"mse_core.data.{_HOMES[name]}"), name)
