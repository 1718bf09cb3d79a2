"""Threads that share one run give the bits of one thread alone."""

import ctypes
import dataclasses
import os
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import town

import metapop
from metapop.engine import crew, workspace
from metapop.engine.tiles import TILE

pytestmark = pytest.mark.skipif(os.name != "posix", reason="a run has one thread here")

REGIONS = 5 * TILE + 37
IDS = np.array([f"r{i}" for i in range(REGIONS)])
PEOPLE = np.random.default_rng(0).integers(5_000, 20_000, REGIONS)


def flows(seed, most, neighbours=False):
    """To six regions at random, or to the next twelve, which is dense enough for blocks."""
    rng, each = np.random.default_rng(seed), 12 if neighbours else 6
    origin = np.repeat(np.arange(REGIONS), each)
    ahead = np.tile(np.arange(each) + 1, REGIONS)
    if not neighbours:
        ahead = ahead * 200 - rng.integers(0, 200, len(ahead))
    ends = {"origin": IDS[origin], "destination": IDS[(origin + ahead) % REGIONS]}
    return pd.DataFrame(ends | {"flow": rng.uniform(0, most, len(origin))})


def scenario(neighbours=False, linked=True, **changes):
    network = {"regions": pd.DataFrame({"id": IDS, "population": PEOPLE})}
    if linked:
        network["commuting"] = {"flows": flows(1, 300, neighbours), "contact_share": 0.5}
        network["migration"] = {"flows": flows(2, 5, neighbours)}
    seeds = {"I": {"r0": 500, IDS[-1].item(): 3}}
    return metapop.load(town(model="seir", days=30, network=network, initial=seeds) | changes)


def model(infection=(), recovery=0.2):
    infects = {"from": "S", "to": "I", "infectious": {"I": "beta"}} | dict(infection)
    return {
        "compartments": ["S", "I", "R"],
        "parameters": {"beta": 0.6},
        "flows": {"infection": infects, "recovery": {"from": "I", "to": "R", "rate": recovery}},
    }


AGES = {"age": {"shares": {"a": 0.3, "b": 0.5, "c": 0.2}, "contacts": np.eye(3).tolist()}}
MEASURES = [
    {"use": "travel_restriction", "reduction": {"linear": {5: 0, 9.5: 0.8}}},
    {"use": "distancing", "reduction": 0.5, "start": {"when": "I / population > 0.001"}},
    {"use": "distancing", "name": "all", "reduction": 0.2, "start": 12.3},
]


@pytest.fixture
def crews(monkeypatch):
    """Lets small runs have a crew, which never rests, and lists the sizes of those made."""
    monkeypatch.setattr(crew, "_FIRST_STEPS_ALONE", 0)
    monkeypatch.setattr(crew, "_STEPS_OF_REST", 0)
    monkeypatch.setattr(crew, "_CELLS_PER_THREAD", 1)
    sizes = []

    def counted(program, span, threads):
        sizes.append(threads)
        return crew.new_crew(program, span, threads)

    monkeypatch.setattr(workspace, "new_crew", counted)
    return sizes


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"neighbours": True},
        {"linked": False},
        {"strata": AGES, "interventions": MEASURES[2:]},
        {"strata": AGES, "interventions": MEASURES, "neighbours": True},
        {"interventions": MEASURES},
        {"model": model({"incidence": "density"}), "parameters": {"beta": 4e-5}},
        {"model": model(recovery="0.2 / (1 + total(I) / 1e6)")},
    ],
    ids=["tiles", "blocks", "unlinked", "ages", "ages-measures", "measures", "density", "total"],
)
def test_any_number_of_threads_gives_the_same_bits(crews, changes):
    loaded = scenario(**changes)
    results = [metapop.simulate(loaded, workers=workers) for workers in (1, 2, 3, 50, 1)]
    assert crews == [2, 3, 5]
    assert results[0].R[-1].sum() > 1000
    for result in results[1:]:
        xr.testing.assert_identical(result, results[0])


def test_a_rate_out_of_range_is_noticed_in_any_part(crews):
    for region in IDS[[0, REGIONS // 2, -1]].tolist():
        falling = model(recovery="0.2 - fall * t * (S + I + R) / population")
        falling["parameters"]["fall"] = dict.fromkeys(IDS.tolist(), 0) | {region: 0.02}
        loaded, messages = scenario(model=falling), set()
        for workers in (1, 3):
            with pytest.raises(metapop.MetapopError, match="recovery") as refusal:
                metapop.simulate(loaded, workers=workers)
            messages.add(str(refusal.value))
        assert len(messages) == 1
    assert crews == [3, 3, 3]


def test_workers_without_a_member_help_the_others(crews, tmp_path):
    loaded, betas = scenario(strata=AGES, days=400), {"beta": xr.DataArray([0.5, 0.8], dims="draw")}
    alone = metapop.simulate(loaded, betas, keep=["I"], workers=1)
    xr.testing.assert_equal(metapop.simulate(loaded, betas, keep=["I"], workers=4), alone)
    streamed = metapop.simulate(loaded, betas, keep=["I"], workers=4, store=tmp_path / "r.zarr")
    np.testing.assert_array_equal(streamed.I, alone.I)
    assert crews == [2, 2, 2, 2]


def test_the_leader_does_without_threads_that_never_get_a_core(crews, monkeypatch):
    loaded, compiled = scenario(), crew.compiled
    alone = metapop.simulate(loaded, workers=1)
    monkeypatch.setattr(
        crew,
        "compiled",
        lambda f, kinds: (lambda *_: None) if f.__name__ == "follow" else compiled(f, kinds),
    )
    xr.testing.assert_identical(metapop.simulate(loaded, workers=4), alone)
    assert crews == [4]


@pytest.mark.parametrize(
    ("shared_step", "pattern"), [(60, "--" + "+" * 14), (160, "--++----++----++")]
)
def test_a_crew_rests_while_it_is_slower_than_one_thread(monkeypatch, shared_step, pattern):
    """The clock is ours: by it, a lone step takes 100 seconds."""
    monkeypatch.setattr(crew, "_CELLS_PER_THREAD", 1)
    monkeypatch.setattr(crew, "_STEPS_OF_REST", 4)
    made, readings = [], []

    @ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)
    def clock(*_):
        resting = made[0].resting[0]
        made[0].reading[0] += 100 if resting else shared_step
        readings.append("-" if resting else "+")

    def with_our_clock(*arguments):
        made.append(dataclasses.replace(crew.new_crew(*arguments), clock=crew.address(clock)))
        return made[0]

    monkeypatch.setattr(workspace, "new_crew", with_our_clock)
    loaded = scenario(strata=AGES, interventions=MEASURES)
    shared = metapop.simulate(loaded, workers=2)
    assert "".join(readings[::2]).startswith(pattern)
    xr.testing.assert_identical(shared, metapop.simulate(loaded, workers=1))


def test_no_thread_outlives_a_run(crews):
    before = set(threading.enumerate())
    metapop.simulate(scenario(), workers=4)
    assert crews == [4]
    assert set(threading.enumerate()) <= before


def test_a_small_network_is_left_to_one_thread():
    assert crew.useful_threads(scenario()._plan().lowered.program, 64) == 1
