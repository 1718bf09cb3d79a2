"""Epidemics on networks of regions. Every public name is here."""

import importlib
from typing import TYPE_CHECKING, Any

from metapop.version import VERSION as __version__

if TYPE_CHECKING:
    from metapop.calibration.admissions import reconstruct_admissions as reconstruct_admissions
    from metapop.errors import MetapopError as MetapopError
    from metapop.errors import MetapopWarning as MetapopWarning
    from metapop.extension.hooks import hookimpl as hookimpl
    from metapop.files.downloads import RemoteFile as RemoteFile
    from metapop.network.sources import DataSource as DataSource
    from metapop.network.sources import FlowSource as FlowSource
    from metapop.network.sources import RegionSource as RegionSource

# Imported on first use, so that `metapop --help` loads no numerical library.
_PUBLIC = {
    "calibration.admissions": "reconstruct_admissions",
    "errors": "MetapopError MetapopWarning",
    "extension.hooks": "hookimpl",
    "files.downloads": "RemoteFile",
    "network.sources": "DataSource FlowSource RegionSource",
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = ["__version__", *_MODULE_OF]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'metapop' has no attribute '{name}'")
        globals()[name] = getattr(importlib.import_module(f"metapop.{_MODULE_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
