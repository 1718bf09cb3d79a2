"""The folder that `metapop run` writes."""

from pathlib import Path

import xarray as xr

from metapop.errors import MetapopError, Place
from metapop.files.atomic import whole_files
from metapop.output import metadata
from metapop.output.storage import RESULTS_FILE, save

CURVES_FILE, MAP_FILE, REPORT_FILE = "curves.png", "map.png", "report.html"
_FILES = (RESULTS_FILE, CURVES_FILE, MAP_FILE, REPORT_FILE)


def write_run(result: xr.Dataset, folder: Path, plots: bool) -> list[Path]:
    """Write a run's files, all or none, and return their paths.

    An earlier run's files that this one does not replace are removed, so that none is taken for
    this run's.
    """
    for name in _FILES:
        if (folder / name).is_dir():
            raise MetapopError(
                "a folder is in the way of this file. Move it, or write the run elsewhere.",
                Place(folder / name),
            )
    held_a_run = (folder / RESULTS_FILE).is_file()
    with whole_files(folder) as scratch:
        save(result, scratch / RESULTS_FILE)
        if plots:
            _draw(result, scratch)
        written = [name for name in _FILES if (scratch / name).exists()]
    if held_a_run:
        for name in set(_FILES) - set(written):
            (folder / name).unlink(missing_ok=True)
    return [folder / name for name in written]


def remove_run(folder: Path) -> None:
    """Remove an earlier run's files, once a streamed run has replaced it."""
    if (folder / RESULTS_FILE).is_file():
        for name in _FILES:
            (folder / name).unlink(missing_ok=True)


def _draw(result: xr.Dataset, folder: Path) -> None:
    # Imported here, so that a run without plots does not wait for matplotlib.
    from metapop.output import overview
    from metapop.output.report import write_report
    from metapop.output.style import save_picture

    save_picture(overview.overview_curves(result), folder / CURVES_FILE)
    if metadata.record(result, "shapes"):
        save_picture(overview.overview_map(result), folder / MAP_FILE)
    write_report(result, folder / REPORT_FILE)
