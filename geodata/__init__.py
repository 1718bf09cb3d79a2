"""Italy: its provinces, the commuting between them, and public data on its epidemic of 2020.

This is an ordinary plugin that uses only metapop's public names, and a pattern for other countries.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from metapop import DataSource, FlowSource, RegionSource, hookimpl

from . import files


def _lazy(module: str, function: str) -> Callable[..., Any]:
    """A loader that imports its module when called, since every command imports this plugin."""

    def load(*arguments: Any) -> Any:
        return getattr(importlib.import_module(f".{module}", __name__), function)(*arguments)

    return load


@hookimpl
def metapop_networks() -> dict[str, RegionSource | FlowSource]:
    return {
        "italy-provinces": RegionSource(
            "Italy's 107 provinces with shapes, and residents of 2022 by age",
            _lazy("provinces", "provinces"),
            files.PROVINCES_CREDIT,
        ),
        "italy-provinces-2019": RegionSource(
            "The same provinces with the residents of 2019 (downloaded on first use)",
            _lazy("bertuzzo", "provinces_2019"),
            f"{files.PROVINCES_CREDIT}. Populations: ISTAT, through Bertuzzo et al.",
        ),
        "italy-gravity": FlowSource(
            "Modelled commuting between the provinces, from a gravity law (not the census)",
            _lazy("provinces", "modelled_commuting"),
        ),
        "istat-2011": FlowSource(
            "Commuting in the 2011 census, scaled to 2019 (downloaded on first use)",
            _lazy("bertuzzo", "census_commuting"),
        ),
    }


@hookimpl
def metapop_data_sources() -> dict[str, DataSource]:
    return {
        "istat-2011": DataSource(
            "The file behind the networks istat-2011 and italy-provinces-2019",
            (files.POPULATION,),
            credit=f"ISTAT, through {files.BERTUZZO_CREDIT}",
        ),
    }
