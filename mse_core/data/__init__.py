"""Readers of assessment files. Each raises InputError with the file's name, the line and the cause."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
