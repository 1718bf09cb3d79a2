"""Sampling a fit's posterior, and judging whether the chains have converged."""

import json
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from metapop.arrays import Floats
from metapop.calibration.checkpoint import Run, of_another_run, read_checkpoint, write_checkpoint
from metapop.calibration.dream import Dream
from metapop.calibration.estimation import Estimate
from metapop.calibration.laplace import laplace
from metapop.calibration.problem import Problem
from metapop.calibration.settings import SamplerSettings
from metapop.calibration.task import Task
from metapop.errors import MetapopError, Place
from metapop.runs.parallel import progress_bar

CHECKPOINT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Posterior:
    points: Floats  # By chain, draw and parameter.
    log_densities: Floats
    r_hat: Floats  # These two are from before the last thinning.
    ess: Floats


def sample(
    task: Task,
    estimate: Estimate,
    settings: SamplerSettings,
    seed: int,
    checkpoint: Path | None,
    progress: bool,
) -> Posterior:
    problem, space = task.problem(for_slopes=False), task.space
    facts = [task.digest, space.labels, space.limits.tolist(), settings.chains, settings.warmup]
    identity, total = json.dumps([*facts, seed]), settings.warmup + settings.steps
    if checkpoint is not None and checkpoint.exists():
        run = _resume(checkpoint, identity, problem, total)
    else:
        run = _begin(problem, *laplace(task.problem(), estimate), settings, seed)
    dream, density = run.dream, partial(_density, problem, run.centre, run.root)
    saved = -np.inf
    with progress_bar("Sampling", total, progress) as advance:
        advance(dream.step)
        while dream.step < total:
            dream.advance(density)
            advance(1)
            due = dream.step == total or time.monotonic() - saved >= CHECKPOINT_SECONDS
            if checkpoint is not None and due:
                write_checkpoint(checkpoint, run, identity)
                saved = time.monotonic()
    kept = dream.draws.kept.swapaxes(0, 1)
    points = np.clip(run.centre + kept[..., :-1] @ run.root, space.low, space.high)
    count = points.shape[1]
    thinned = np.linspace(0, count - 1, min(settings.draws, count)).round().astype(int)
    return Posterior(points[:, thinned], kept[:, thinned, -1], *diagnose(points))


def diagnose(points: Floats) -> tuple[Floats, Floats]:
    """Each parameter's rank-normalised split R-hat, and its bulk effective sample size."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ announces its plans on import.
        import arviz

        found = [
            (float(arviz.rhat(chains)), float(arviz.ess(chains)))
            for chains in np.moveaxis(points, -1, 0)
        ]
    r_hat, ess = np.array(found).T
    return r_hat, ess


def _density(problem: Problem, centre: Floats, root: Floats, states: Floats) -> Floats:
    # Not BLAS, whose threads would compete with the engine's for so small a product.
    return problem.log_posterior(centre + np.einsum("ci,ij->cj", states, root))


def _begin(
    problem: Problem, centre: Floats, root: Floats, settings: SamplerSettings, seed: int
) -> Run:
    density, size = partial(_density, problem, centre, root), len(centre)
    problem.require_possible(centre)
    random = np.random.default_rng([seed, 1])
    seeds = random.standard_normal((max(10 * size, 100), size))
    states = random.standard_normal((settings.chains, size))
    # Where the Gaussian reaches over a bound or a cliff, a chain starts nearer to the peak.
    least = density(np.zeros((1, size)))[0] - 2 * size - 10
    for _ in range(30):
        states[density(states) < least] *= 0.7
    return Run(centre, root, Dream.begin(density, seeds, states, settings.warmup, seed))


def _resume(path: Path, identity: str, problem: Problem, total: int) -> Run:
    run = read_checkpoint(path, identity)
    # Whatever has changed the posterior, in any file, shows in the density of the last states.
    now = _density(problem, run.centre, run.root, run.dream.states)
    if not np.allclose(now, run.dream.densities, rtol=1e-12, atol=1e-6):
        raise of_another_run(path)
    if run.dream.step > total:
        raise MetapopError(
            f"this checkpoint already holds {run.dream.step - run.dream.warmup} steps. Ask for at "
            "least as many, or delete it.",
            Place(path),
        )
    return run
