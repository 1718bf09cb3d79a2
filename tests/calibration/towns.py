"""A small scenario, and the same epidemic in plain SciPy as an independent answer."""

import numpy as np
import pandas as pd
from scipy.integrate import odeint

IDS = ["a", "b", "c", "d"]
SIZES = np.array([100_000.0, 50_000, 80_000, 20_000])
DAYS = 40
TRUTH = {"beta": 0.5, "gamma": 0.2, "seeds": 30.0, "cut": 0.6, "T": 20.0}


def scenario(observations, free, parameters=None, **fit):
    """Four separate towns in two areas, with less transmission from day T."""
    regions = pd.DataFrame({"id": IDS, "population": SIZES, "area": ["N", "N", "S", "S"]})
    return {
        "model": "sir",
        "start": "2024-01-01",
        "days": DAYS,
        "network": {"regions": regions},
        "parameters": TRUTH | (parameters or {}),
        "initial": {"I": "seeds"},
        "interventions": [{"use": "distancing", "start": "T", "reduction": "cut"}],
        "fit": {"observations": observations, "parameters": free, **fit},
    }


def solve(**changes):
    """S, I and daily infections, each by day and town."""
    beta, gamma, seeds, cut, start = ((TRUTH | changes)[name] for name in TRUTH)

    def slope(state, t, factor):
        susceptible, infected = state.reshape(2, -1)
        new = factor * beta * susceptible * infected / SIZES
        return np.concatenate([-new, new - gamma * infected])

    days, first = np.arange(DAYS + 1.0), np.concatenate([SIZES - seeds, seeds + 0 * SIZES])
    early = odeint(slope, first, [*days[days < start], start], (1,), rtol=1e-11, atol=1e-9)
    late = odeint(
        slope, early[-1], [start, *days[days >= start]], (1 - cut,), rtol=1e-11, atol=1e-9
    )
    susceptible, infected = np.hsplit(np.vstack([early[:-1], late[1:]]), 2)
    new = -np.diff(susceptible, axis=0, prepend=susceptible[:1])
    return {"S": susceptible, "I": infected, "infection": new}


def table(values, name="cases", labels=IDS):
    dates = pd.date_range("2024-01-01", periods=len(values), name="date")
    frame = pd.DataFrame(values, dates, pd.Index(labels, name="place"))
    return frame.stack().rename(name).reset_index()


def cases(values, **options):
    return {"cases": {"table": table(values), "model": "infection", **options}}


def poisson_counts(seed=1, **changes):
    return np.random.default_rng(seed).poisson(solve(**changes)["infection"]).astype(float)


def overdispersed(mean, omega, seed):
    size = np.maximum(mean, 1e-12) / (omega - 1)
    return np.random.default_rng(seed).negative_binomial(size, 1 / omega).astype(float)
