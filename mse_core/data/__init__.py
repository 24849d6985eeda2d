"""Readers of assessment files. Each raises InputError with the file's name, the line and the cause."""

from mse_core.lazy import on_first_use

_HOMES = {
    "read_index": "lowestoft",
    "read_lowestoft": "lowestoft",
    "read_tuning": "lowestoft",
    "read_flstock": "tables",
    "read_table": "tables",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)
