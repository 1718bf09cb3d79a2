"""Epidemics on networks of regions. Every public name is here."""

import importlib
from typing import TYPE_CHECKING, Any

from metapop.version import VERSION as __version__

if TYPE_CHECKING:
    from metapop.calibration.admissions import reconstruct_admissions as reconstruct_admissions
    from metapop.errors import MetapopError as MetapopError
    from metapop.errors import MetapopWarning as MetapopWarning
    from metapop.extension.context import Context as Context
    from metapop.extension.context import Day as Day
    from metapop.extension.context import expression as expression
    from metapop.extension.effects import AddCompartment as AddCompartment
    from metapop.extension.effects import AddFlow as AddFlow
    from metapop.extension.effects import Effect as Effect
    from metapop.extension.effects import Relocate as Relocate
    from metapop.extension.effects import ScaleFlow as ScaleFlow
    from metapop.extension.effects import ScaleMobility as ScaleMobility
    from metapop.extension.effects import ScaleParameter as ScaleParameter
    from metapop.extension.effects import ScaleSusceptibility as ScaleSusceptibility
    from metapop.extension.effects import ScaleTransmission as ScaleTransmission
    from metapop.extension.effects import SetParameter as SetParameter
    from metapop.extension.effects import Transfer as Transfer
    from metapop.extension.hooks import hookimpl as hookimpl
    from metapop.extension.intervention import Intervention as Intervention
    from metapop.extension.options import option as option
    from metapop.files.downloads import RemoteFile as RemoteFile
    from metapop.language.values import Value as Value
    from metapop.network.sources import DataSource as DataSource
    from metapop.network.sources import FlowSource as FlowSource
    from metapop.network.sources import RegionSource as RegionSource
    from metapop.output.storage import open_result as open_result
    from metapop.output.storage import save as save

# Imported on first use, so that `metapop --help` loads no numerical library.
_PUBLIC = {
    "calibration.admissions": "reconstruct_admissions",
    "errors": "MetapopError MetapopWarning",
    "extension.context": "Context Day expression",
    "extension.effects": (
        "AddCompartment AddFlow Effect Relocate ScaleFlow ScaleMobility "
        "ScaleParameter ScaleSusceptibility ScaleTransmission SetParameter "
        "Transfer"
    ),
    "extension.hooks": "hookimpl",
    "extension.intervention": "Intervention",
    "extension.options": "option",
    "files.downloads": "RemoteFile",
    "language.values": "Value",
    "network.sources": "DataSource FlowSource RegionSource",
    "output.storage": "open_result save",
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
