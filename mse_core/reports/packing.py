"""Arrays as compact text within the page. `scripts/data.js` unpacks them."""

import base64
import zlib
from typing import TypedDict

import numpy as np

from mse_core.base.arrays import Floats

#: The binary digits after the point in a single-precision number.
ALL_BITS = 23


class Packed(TypedDict):
    packed: str
    shape: tuple[int, ...]
    #: Bytes in each number.
    width: int


def rounded(values: Floats, bits: int) -> Floats:
    """In single precision, with only this many binary digits after the point. The zeros that follow compress away."""
    with np.errstate(over="ignore", invalid="ignore"):
        fraction, exponent = np.frexp(values.astype(np.float32))
        return np.ldexp(np.round(fraction * 2 ** (bits + 1)), exponent - bits - 1)


def pack(values: Floats) -> Packed:
    """The first byte of every number, then the second, and so on: like bytes compress better side by side."""
    width = values.dtype.itemsize
    planes = np.ascontiguousarray(values, f"<f{width}").reshape(-1).view(np.uint8).reshape(-1, width).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)  # searching for longer matches gains nothing on noise
    squeezed = compressor.compress(planes.tobytes()) + compressor.flush()
    return {"packed": base64.b64encode(squeezed).decode(), "shape": values.shape, "width": width}
