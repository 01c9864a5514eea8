"""Frequency-dependent AVO: the mark of pore fluid in prestack seismic data."""

import lazy_loader

from favoflow import _cache  # noqa: F401 (it acts on import)
from favoflow._signatures import as_typed

# The public names are listed in __init__.pyi, where editors find them too. Each is loaded on first use.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return as_typed(_load(name))
