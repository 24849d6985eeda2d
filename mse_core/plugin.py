"""The public names for writing components and commands. They are listed in `plugin.pyi`, and load on first use."""

import lazy_loader

from mse_core.base import limits as limits

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("mse_core", __file__)
