import numpy as np
import pytest
from scipy.special import lambertw
from support import CASES, town, towns

import metapop

BETA, PHI, GAMMA, MU, PEOPLE = 7.971e-9, 0.1145, 0.0192, 2.81e-5, 27.746e6


def north(**parameters):
    return town(
        model="seir-testing",
        network={"regions": {"North": PEOPLE}},
        initial={},
        parameters=parameters,
    )


@pytest.mark.parametrize("r0", [5.5, 1.01])
def test_the_closed_endemic_equilibrium(r0):
    m, n = 1 / 6 + MU, PHI / 5 + GAMMA * (1 - PHI) + MU
    beta = r0 * 6 * m * n / PEOPLE
    found = metapop.equilibria(north(beta=beta)).isel(region=0)
    undiagnosed = MU * (r0 - 1) / beta
    exact = {
        "S": PEOPLE / r0,
        "E": 6 * n * undiagnosed,
        "I_u": undiagnosed,
        "I_d": PHI / 5 * undiagnosed / (GAMMA + 0.0142),
    }
    for name, people in exact.items():
        assert found[name].sel(equilibrium="endemic").item() == pytest.approx(people, rel=1e-5)
    assert found.S.sel(equilibrium="disease_free").item() == pytest.approx(PEOPLE)
    assert found.stable.values.tolist() == [False, True]
    assert "D" not in found


def test_below_the_threshold_there_is_only_a_stable_disease_free_one():
    found = metapop.equilibria(north(beta=BETA / 10))
    assert (found.equilibrium.values.tolist(), found.stable.values.tolist()) == (
        ["disease_free"],
        [True],
    )
    assert "no endemic" in found.note


def test_a_coupled_endemic_equilibrium_is_where_a_long_run_ends():
    model = {
        "compartments": ["S", "I", "R"],
        "flows": {
            "infection": {
                "from": "S",
                "to": "I",
                "infectious": {"I": {"a": 0.5, "b": 0.1, "c": 0.3}},
            },
            "recovery": {"from": "I", "to": "R", "rate": 0.2},
            "waning": {"from": "R", "to": "S", "rate": 0.02},
        },
    }
    network = towns()["network"] | {
        "migration": {"rates": {"a": {"c": 0.01}, "c": {"b": 0.04}, "b": {"a": 0.02}}}
    }
    scenario = towns(model=model, network=network, days=3000)
    end, endemic = (
        metapop.simulate(scenario).isel(time=-1),
        metapop.equilibria(scenario).sel(equilibrium="endemic"),
    )
    for name in "SIR":
        np.testing.assert_allclose(endemic[name], end[name], rtol=1e-4)
    assert endemic.stable.item()


def test_none_and_many_are_said():
    assert "many disease-free" in metapop.equilibria(town()).note
    growing = metapop.equilibria(north(mu=0, B=100))
    assert "no equilibrium" in growing.note
    assert not growing.equilibrium.size
    assert "imported" in metapop.equilibria(CASES / "controls.yaml", at="2020-08-01").note


def test_the_classical_final_size():
    exact = -lambertw(-2.5 * 0.999 * np.exp(-2.5)).real / 2.5 * 1e4
    found = metapop.final_size(town(days=5))
    assert found.final_susceptible.item() == pytest.approx(exact, rel=1e-4)
    assert found.relation.item() == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("parameters", "error"), [({}, 0.04), ({"sigma": 0, "delta_I": 0, "delta_H": 0}, 0.001)]
)
def test_the_final_size_after_a_flight(parameters, error):
    long = metapop.simulate({"extends": CASES / "fleeing.yaml", "days": 3000}, parameters).S[-1]
    found = metapop.final_size(CASES / "fleeing.yaml", parameters)
    np.testing.assert_allclose(found.final_susceptible, long, rtol=0.001)
    np.testing.assert_allclose(found.relation, long, rtol=error)


def test_the_relation_holds_for_commuters_and_ages():
    assert np.abs(metapop.final_size(CASES / "ages.yaml").relation_error).max() < 1e-4


def test_a_wave_long_after_the_run_still_counts():
    late = town(parameters={"beta": {"steps": {0: 0.1, 900: 0.5}}})
    assert metapop.final_size(late).final_susceptible.item() == pytest.approx(1073, rel=0.01)


def test_a_region_that_no_case_can_reach_is_untouched():
    found = metapop.final_size(
        town(network={"regions": {"a": 1e4, "b": 1e4}}, initial={"I": {"a": 1}})
    )
    assert found.relation[1] == found.final_susceptible[1] == 1e4


def test_with_waning_there_is_no_final_size():
    found = metapop.final_size(CASES / "own-model.yaml")
    assert found.final_susceptible.isnull().all()
    assert "renewed" in found.note


@pytest.mark.parametrize(
    "until", [{"reduction": "0.95 * (t < 700)"}, {"reduction": 0.95, "end": {"when": "t > 700"}}]
)
def test_a_trough_is_not_taken_for_the_end(until):
    measure = {"use": "distancing", "start": 10, **until}
    end = metapop.simulate(town(days=3000, interventions=[measure])).S[-1]
    assert end < 2000
    np.testing.assert_allclose(
        metapop.final_size(town(interventions=[measure])).final_susceptible, end, rtol=1e-3
    )


def own(compartments, flows, people=10_000, **keys):
    return town(
        model={"compartments": compartments, "flows": flows, **keys},
        network={"regions": {"a": people}},
        initial={"I": 1},
    )


def infection(**keys):
    return {"from": "S", "to": "I", "infectious": {"I": 0.5}, **keys}


@pytest.mark.parametrize("people", [1000, 5001, 10_000])
def test_logistic_births(people):
    flows = {
        "infection": infection(infectious={"I": 1e-4}, incidence="density"),
        "birth": {"to": "S", "rate": "0.05 * S"},
        "crowding": {"from": "S", "rate": "0.05 * S / 10000"},
        "death": {"from": "I", "rate": 0.2},
    }
    found = metapop.equilibria(scenario := own(["S", "I"], flows, people))
    np.testing.assert_allclose(
        [found.S[:, 0], found.I[:, 0]], [[10_000, 2000], [0, 400]], rtol=1e-6
    )
    assert found.stable.values.tolist() == [False, True]
    assert metapop.r0(scenario).item() == pytest.approx(5)


SIS = {"infection": infection(), "recovery": {"from": "I", "to": "S", "rate": 0.2}}


def test_a_population_that_dies_out_has_no_endemic_equilibrium():
    flows = SIS | {"death": {"from": "I", "to": "D", "rate": 0.001}}
    found = metapop.equilibria(own(["S", "I", "D"], flows, mobile=["S", "I"], mixing=["S", "I"]))
    assert found.equilibrium.values.tolist() == ["disease_free"]
    assert "no endemic" in found.note


def test_an_endemic_equilibrium_where_only_the_infected_move():
    network = {
        "regions": {"a": 10_000, "b": 5000},
        "migration": {"rates": {"a": {"b": 0.05}, "b": {"a": 0.02}}},
    }
    found = metapop.equilibria(own(["S", "I"], SIS, mobile=["I"]) | {"network": network})
    np.testing.assert_allclose(
        found.I.sel(equilibrium="endemic"), [9000 * 2 / 7, 9000 * 5 / 7], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("flows", "r0"),
    [
        (
            {
                "infection": infection(infectious={"W": 1}),
                "shedding": {"to": "W", "rate": "0.5 * I"},
            },
            2.5,
        ),
        ({"infection": infection(), "birth": {"to": "I", "rate": "0.08 * I"}}, 0.58 / 0.2),
    ],
)
def test_shedding_and_infected_births_count_in_r0(flows, r0):
    exits = {"recovery": {"from": "I", "to": "R", "rate": 0.2}, "decay": {"from": "W", "rate": 1}}
    found = metapop.reproduction(own(["S", "I", "R", "W"], flows | exits, mixing=["S", "I", "R"]))
    np.testing.assert_allclose([found.R0, found.R0_isolated[0]], r0, rtol=1e-6)
