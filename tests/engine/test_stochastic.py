import numpy as np
import pytest
import scipy.stats
import xarray as xr
from support import CASES, inert, refused, town, towns

import metapop


def replicates(scenario, count, seed=1, **options):
    return metapop.simulate(scenario, stochastic=True, replicates=count, seed=seed, **options)


def test_one_case_dies_out_as_branching_theory_says():
    scenario = town(days=200, network={"regions": {"town": 5000}}, initial={"I": 1})
    sizes = replicates(scenario, 4000, keep=["R"]).R[:, -1, 0]
    assert float((sizes < 500).mean()) == pytest.approx(0.2 / 0.5, abs=0.03)
    assert float(sizes[sizes >= 500].mean()) / 5000 == pytest.approx(0.893, abs=0.01)


@pytest.mark.parametrize("case", ["controls", "fleeing"])
def test_with_large_counts_the_mean_is_the_deterministic_run(case):
    exact = metapop.simulate(CASES / f"{case}.yaml").sum("region")
    mean = replicates(CASES / f"{case}.yaml", 40).mean("replicate").sum("region")
    for name in ("S", "E", "R", "D", "infection"):
        large = exact[name] > 5000
        np.testing.assert_allclose(mean[name][large], exact[name][large], rtol=0.02)


def test_competing_exits_are_one_multinomial():
    flows = {
        "left": {"from": "A", "to": "B", "rate": 0.3},
        "right": {"from": "A", "to": "C", "rate": 0.9},
    }
    scenario = town(
        days=1,
        model={"compartments": ["A", "B", "C"], "flows": flows},
        initial={},
        network={"regions": {"x": 200}},
    )
    end = replicates(scenario, 3000).isel(time=-1, region=0)
    exact = scipy.stats.multinomial(
        200, [np.exp(-1.2), *((1 - np.exp(-1.2)) * np.array([0.25, 0.75]))]
    )
    counts = end[["A", "B", "C"]].to_dataarray().values
    np.testing.assert_allclose(counts.mean(axis=1), exact.mean(), rtol=0.01)
    np.testing.assert_allclose(np.cov(counts), exact.cov(), atol=3.5)


def test_imports_are_poisson():
    scenario = inert({"x": 10}, interventions=[{"use": "importation", "rate": 0.3, "into": "R"}])
    arrived = replicates(scenario, 2000).R[:, -1, 0]
    assert float(arrived.mean()) == pytest.approx(3, abs=0.12)
    assert float((arrived == 0).mean()) == pytest.approx(np.exp(-3), abs=0.015)


def test_a_short_smooth_pulse_brings_all_its_people():
    pulse = {"use": "importation", "rate": "1e6 * exp(-((t - 7.3) / 0.05) ** 2)", "into": "R"}
    arrived = replicates(inert({"x": 10}, interventions=[pulse]), 5).R[:, -1].mean()
    assert float(arrived) == pytest.approx(5e4 * np.sqrt(np.pi), rel=0.01)


def test_a_lone_case_may_or_may_not_flee():
    flight = {
        "use": "lockdown",
        "regions": ["a"],
        "start": 2,
        "reduction": 0,
        "flee": {"b": 0.3, "c": 0.1},
    }
    scenario = inert(
        {"a": 100, "b": 100, "c": 100}, initial={"I": {"a": 1}}, interventions=[flight]
    )
    where = replicates(scenario, 2000).I[:, -1]
    assert (where.sum("region") == 1).all()
    np.testing.assert_allclose(where.mean("replicate"), [0.6, 0.3, 0.1], atol=0.03)


def test_migrants_spread_over_destinations_by_their_rates():
    network = {
        "regions": {"a": 1e6, "b": 0, "c": 0},
        "migration": {"rates": {"a": {"b": 0.03, "c": 0.01}}},
    }
    end = replicates(inert({}, network=network), 20).S[:, -1].mean("replicate")
    gone = 1e6 * (1 - np.exp(-0.4))
    np.testing.assert_allclose(end, [1e6 - gone, 0.75 * gone, 0.25 * gone], rtol=0.003)


def test_split_counts_are_rounded_so_that_totals_hold():
    thirds = {"age": {"shares": {"x": "1 / 3", "y": "1 / 3", "z": "1 / 3"}}}
    scenario = inert(
        {"a": 100, "b": 7}, strata=thirds, initial={"I": {"a": 10, "b": 5}, "R": {"b": 2}}
    )
    start = metapop.simulate(scenario, stochastic=True).isel(time=0)[["S", "I", "R"]].to_dataarray()
    assert (start == start.round()).all()
    assert start.sum("variable").sum("age").values.tolist() == [100, 7]
    assert start.sum("age").values.tolist() == [[90, 0], [10, 5], [0, 2]]


def test_triggers_follow_each_replicate():
    brake = {"use": "distancing", "reduction": 1, "start": {"when": "I >= 30"}}
    result = replicates(town(interventions=[brake]), 30).isel(region=0)
    assert (result.distancing_in_force == ((result.I >= 30).cumsum("time") > 0)).all()
    assert (
        result.infection.shift(time=-1).where(result.distancing_in_force == 1).fillna(0) == 0
    ).all()


def test_a_seed_decides_everything_and_replicates_differ():
    one = replicates(towns(), 12, workers=1)
    xr.testing.assert_identical(one, replicates(towns(), 12, workers=3))
    xr.testing.assert_identical(one.isel(replicate=slice(5)), replicates(towns(), 5))
    assert len(np.unique(one.I.values.reshape(12, -1), axis=0)) == 12
    assert not one.I.equals(replicates(towns(), 12, seed=2).I)


def test_a_run_without_a_seed_records_the_one_it_drew():
    first = metapop.simulate(towns(stochastic=True, replicates=2))
    xr.testing.assert_identical(
        first.I, replicates(towns(), 2, seed=int(first.attrs["metapop_seed"])).I
    )


def test_replicates_need_the_stochastic_engine():
    refused(town(replicates=5), "stochastic", run=True)


def test_a_rate_too_fast_to_follow_is_refused():
    refused(town(model="seir", parameters={"alpha": 1e4}, stochastic=True), "stiff", run=True)
