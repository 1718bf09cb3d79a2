"""The folder that holds a fit."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from metapop.calibration.estimation import Estimate
from metapop.calibration.observations import TABLE_KEYS
from metapop.calibration.sampling import Posterior
from metapop.calibration.task import Task
from metapop.errors import MetapopError, MetapopWarning, Place
from metapop.files.atomic import whole_files
from metapop.files.yaml import dump_yaml
from metapop.runs.scenario import Source, load
from metapop.scenario.document import as_written
from metapop.version import FORMAT, VERSION

if TYPE_CHECKING:
    from metapop.calibration.fitting import Fit

FIT_FILE, POSTERIOR_FILE, SCENARIO_FILE = "fit.nc", "posterior.nc", "scenario.yaml"
VALUES_FILE, ESTIMATES_FILE, CHECKPOINT_FILE = "values.yaml", "estimates.csv", "checkpoint.npz"
_STAMP = {"metapop_format": FORMAT, "metapop_version": VERSION}


def fitted_values(task: Task, estimate: Estimate) -> dict[str, Any]:
    return task.space.as_written(estimate.point, task.scenario._definition.network.regions)


def write_fit(fit: Fit, folder: Path, plots: bool, command: str) -> list[Path]:
    """An earlier fit's files that this one does not replace are removed."""
    heading = f"# Fitted by metapop {VERSION}: {' '.join(command.splitlines())}\n"
    values = {"parameters": fitted_values(fit._task, fit._estimate)}
    earlier = _files_of_earlier_fit(folder)
    with whole_files(folder) as scratch:
        fit.estimates.to_csv(scratch / ESTIMATES_FILE, float_format="%.6g")
        (scratch / VALUES_FILE).write_text(heading + dump_yaml(values), "utf-8")
        (scratch / SCENARIO_FILE).write_text(heading + _scenario_text(fit, scratch), "utf-8")
        if fit._posterior is not None:
            _write_posterior(fit._task, fit._posterior, scratch / POSTERIOR_FILE)
        if plots:
            _draw(fit, scratch)
        names = sorted([FIT_FILE, *(file.name for file in scratch.iterdir())])
        _record(fit, names).to_netcdf(scratch / FIT_FILE, engine="h5netcdf")
        for name in names:
            if (folder / name).is_dir():
                raise MetapopError("a folder is in the way. Move it.", Place(folder / name))
        source = fit._task.scenario._definition.document.place.file
        if source and source.resolve() == (folder / SCENARIO_FILE).resolve() and not earlier:
            raise MetapopError(
                "the fit would overwrite its own scenario. Write elsewhere.", Place(source)
            )
    for name in earlier - set(names):
        if name == POSTERIOR_FILE or name.endswith(".png"):
            (folder / Path(name).name).unlink(missing_ok=True)
    return [folder / name for name in names]


def _files_of_earlier_fit(folder: Path) -> set[str]:
    try:
        with xr.open_dataset(folder / FIT_FILE, engine="h5netcdf") as record:
            return set(json.loads(record.attrs["files"]))
    except (OSError, ValueError, KeyError):
        return set()


def _draw(fit: Fit, folder: Path) -> None:
    # Imported here, so that a fit without plots does not wait for matplotlib.
    from metapop.calibration.plots import plot_fit
    from metapop.output.style import save_picture

    for data in fit._task.data:
        save_picture(plot_fit(fit, data, shown=False), folder / f"fit-{data.observation.name}.png")


def _scenario_text(fit: Fit, folder: Path) -> str:
    """Observations that were given as Python objects are written beside it."""
    document: Any = as_written(fit.scenario._definition.document)
    for observation in fit._task.settings.observations:
        name, written = observation.name, document["fit"]["observations"][observation.name]
        if not isinstance(written["table"], str):
            both = fit.compare(name)
            rows = both["observed"].rename(observation.column).to_series().dropna().reset_index()
            rows = rows.drop(columns="region") if both["region"][0] == "all" else rows
            rows.to_csv(folder / f"observed-{name}.csv", index=False)
            for key in (*TABLE_KEYS, "skip_unknown"):
                written.pop(key, None)
            written |= {"table": f"observed-{name}.csv", "decimal": ".", "time": "time"}
            written |= {"region": "region"} if "region" in rows else {}
    text = dump_yaml(document)
    if " given in Python>" in " ".join(text.split()):
        warnings.warn(
            f"The scenario holds Python objects, which {SCENARIO_FILE} cannot. To open this fit "
            "again, pass the scenario too: open_fit(folder, scenario).",
            MetapopWarning,
            stacklevel=4,
        )
    return text


def _record(fit: Fit, files: list[str]) -> xr.Dataset:
    estimate, posterior, space = fit._estimate, fit._posterior, fit._task.space
    variables: dict[str, Any] = {
        "point": ("parameter", estimate.point),
        "log": ("parameter", space.log),
        "covariance": (("parameter", "other"), estimate.covariance),
        "freedom": ("parameter", estimate.freedom),
        "noise": ("period", estimate.noise),
    }
    if posterior is not None:
        variables |= {"r_hat": ("parameter", posterior.r_hat), "ess": ("parameter", posterior.ess)}
    attrs = _STAMP | {"data": fit._task.digest, "files": json.dumps(files)}
    attrs["warnings"] = json.dumps(list(fit._notes))
    return xr.Dataset(variables, {"parameter": space.labels}, attrs)


def _write_posterior(task: Task, posterior: Posterior, path: Path) -> None:
    """In the groups that ArviZ expects."""
    draws = task.space.dataset(posterior.points, ("chain", "draw")).assign_attrs(_STAMP)
    coords = {dim: draws[dim] for dim in ("chain", "draw")}
    stats = xr.Dataset({"lp": (("chain", "draw"), posterior.log_densities)}, coords)
    groups = {"/": xr.Dataset(attrs=_STAMP), "posterior": draws, "sample_stats": stats}
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")


def _open(path: Path, needed: set[str], group: str | None = None) -> xr.Dataset:
    remedy = "Give the folder that `metapop fit` wrote, with all its files."
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        raise MetapopError(f"there is no such file. {remedy}", Place(path))
    try:
        with xr.open_dataset(path, engine="h5netcdf", group=group, phony_dims="access") as stored:
            found = stored.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise MetapopError(f"this file is damaged. {remedy}", Place(path)) from error
    if (written := found.attrs.get("metapop_format", FORMAT)) != FORMAT:
        raise MetapopError(
            f"this fit has format {written}, and this version reads format {FORMAT}. Upgrade "
            "metapop to open it.",
            Place(path),
        )
    if not needed <= {*found.variables, *found.attrs}:
        raise MetapopError(f"this is not a part of this fit. {remedy}", Place(path))
    return found


def read_fit(
    folder: Path, source: Source | None, workers: int | None
) -> tuple[Task, Estimate, list[str], Posterior | None]:
    arrays = ("point", "covariance", "freedom", "noise")
    record = _open(folder / FIT_FILE, {*arrays, "parameter", "log", "data", "warnings"})
    scenario = load(folder / SCENARIO_FILE if source is None else source)
    task = Task(scenario, workers, record.attrs["data"])
    space, periods = task.space, len(task.settings.periods)
    stored = (
        record["parameter"].values.tolist(),
        record["log"].values.tolist(),
        record.sizes["period"],
    )
    if stored != (space.labels, space.log.tolist(), periods):
        raise MetapopError(
            "the scenario frees other parameters than this fit did. Restore it, or fit again.",
            Place(folder),
        )
    point, covariance, freedom, noise = (record[name].values for name in arrays)
    posterior = None
    if "r_hat" in record:
        draws = _open(folder / POSTERIOR_FILE, set(space.slices), "posterior")
        densities = _open(folder / POSTERIOR_FILE, {"lp"}, "sample_stats")["lp"].values
        points = np.clip(space.points(draws), space.low, space.high)
        posterior = Posterior(points, densities, record["r_hat"].values, record["ess"].values)
    estimate = Estimate(point, covariance, freedom, noise, ())
    return task, estimate, json.loads(record.attrs["warnings"]), posterior
