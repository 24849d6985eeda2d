"""The netCDF output of `mse plan` and `mse risk`."""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import xarray as xr

from mse_core.plugin import FORMAT_VERSION


def described(
    command: str, variables: Mapping[str, tuple[Any, Any, str, str]], axes: Mapping[str, Any], **attributes: Any
) -> xr.Dataset:
    """Each variable is given as its axes, values, units and long name."""
    arrays = {
        name: (dims, values, {"units": units, "long_name": text})
        for name, (dims, values, units, text) in variables.items()
    }
    dataset = xr.Dataset(
        arrays, axes, {"program": f"mse-core {command}", "format_version": FORMAT_VERSION, **attributes}
    )
    content = b"".join(own.values.tobytes() for own in dataset.data_vars.values())
    return dataset.assign_attrs(fingerprint=sha256(content).hexdigest()[:32])
