"""The folder that `metapop run` writes."""

from pathlib import Path

import xarray as xr

from metapop.files.atomic import whole_files
from metapop.output.storage import RESULTS_FILE, save


def write_run(result: xr.Dataset, folder: Path, plots: bool) -> list[Path]:
    """Write a run's files, all or none, and return their paths."""
    with whole_files(folder) as scratch:
        save(result, scratch / RESULTS_FILE)
    return [folder / RESULTS_FILE]
