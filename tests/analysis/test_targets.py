import numpy as np
import pytest
import xarray as xr
from support import town, towns

import metapop

DISTANCING = {"parameters": {"u": 0}, "interventions": [{"use": "distancing", "reduction": "u"}]}
EFFORT = {"parameter": "u", "between": [0, 1]}
PEAK = {"variable": "I", "summary": "peak"}


def test_the_reduction_that_brings_r0_to_one_over_a_grid_and_draws():
    section = EFFORT | {"outcome": {"variable": "R0", "time": 0}, "equals": 1}
    scenario = towns(**DISTANCING, solve=section, sweep={"grid": {"beta": [0.4, 0.7]}})
    found = metapop.solve(scenario, {"gamma": xr.DataArray([0.1, 0.2, 0.3], dims="draw")})
    np.testing.assert_allclose(
        found.value, (1 - found.gamma / found.beta).transpose("beta", "draw"), atol=1e-5
    )
    assert (found.status == "met").all()


def test_a_peak_below_capacity_matches_the_formula_for_sir():
    found = metapop.solve(
        town(**DISTANCING, days=300), **EFFORT, outcome=PEAK, below="0.05 * population"
    )
    threshold = 1e4 / (2.5 * (1 - found.value.item()))
    assert 1e4 - threshold * (1 + np.log(9990 / threshold)) == pytest.approx(500, rel=2e-3)


def test_each_of_several_coupled_regions_meets_its_own_target():
    targets = {"a": 2000, "b": 500, "c": 300}
    found = metapop.solve(
        towns(**DISTANCING, days=200), **EFFORT, outcome=PEAK, equals=targets, by="region"
    )
    run = metapop.simulate(towns(**DISTANCING, days=200), {"u": found.value})
    np.testing.assert_allclose(run.I.max("time"), list(targets.values()), rtol=1e-3)


@pytest.mark.parametrize("by", [None, "region"])
def test_the_effort_that_keeps_a_run_on_its_baseline(by):
    rises = xr.DataArray([0.5, 0.625, 1.0], dims="rise")
    outcome = {"variable": "infection", "time": 30}
    found = metapop.solve(
        towns(**DISTANCING),
        {"beta": rises},
        **EFFORT,
        outcome=outcome,
        equals="baseline",
        baseline={"beta": 0.5},
        by=by,
    )
    np.testing.assert_allclose(
        found.value, (1 - 0.5 / rises).broadcast_like(found.value), atol=2e-4
    )


def test_the_baseline_may_be_another_scenario():
    other = metapop.load(town(parameters={"beta": 0.4}))
    found = metapop.solve(
        town(**DISTANCING), **EFFORT, outcome=PEAK, equals="baseline", baseline=other
    )
    assert found.value.item() == pytest.approx(0.2, abs=1e-4)


def test_an_unreachable_target_is_reported():
    with pytest.warns(metapop.MetapopWarning, match="unreachable"):
        found = metapop.solve(town(**DISTANCING), **EFFORT, outcome=PEAK, below=5)
    assert np.isnan(found.value)
    assert (found.status.item(), found.achieved.item()) == ("unreachable", pytest.approx(10))


def test_a_region_that_cannot_be_saved_does_not_spoil_the_others():
    with pytest.warns(metapop.MetapopWarning, match="1 of 3"):
        found = metapop.solve(
            towns(**DISTANCING, days=200),
            **EFFORT,
            outcome=PEAK,
            below={"a": 2000, "b": 1e6, "c": 0.001},
            by="region",
        )
    assert found.status.values.tolist() == ["met", "met throughout", "unreachable"]
    assert found.value[1] == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"between": [1, 0]}, "lower end first"),
        ({"parameter": "v"}, "unknown parameter"),
        ({"outcome": "I"}, "'time' or 'summary'"),
        ({"above": 1}, "one of"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(metapop.MetapopError, match=words):
        metapop.solve(town(**DISTANCING), **(EFFORT | {"outcome": "R0", "equals": 1} | changes))
