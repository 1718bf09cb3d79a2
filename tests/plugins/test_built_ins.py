import numpy as np
import pytest
from support import assert_accurate, inert, refused, solve, town, towns

import metapop

MODELS = ["sir", "seir", "seir-undetected", "seir-testing", "sepia"]
OPTIONS = {
    "lockdown": {"reduction": 0.5, "regions": ["a"], "flee": {"b": 0.01}},
    "distancing": {"reduction": 0.3},
    "shielding": {"reduction": 0.3},
    "travel_restriction": {"reduction": 0.9},
    "testing": {"rate": 0.1},
    "treatment": {"mortality_reduction": 0.5, "recovery_boost": 0.5},
    "isolation": {"rate": 0.1},
    "importation": {"rate": 1},
    "vaccination": {"doses": 100, "efficacy": 0.9},
}
MISSING = {
    ("sir", "isolation"): "latent",
    **{(model, "testing"): "undetected" for model in ("sir", "seir")},
    **{(model, "treatment"): "detected" for model in ("sir", "seir")},
}


@pytest.mark.parametrize("model", MODELS)
def test_every_built_in_acts_on_every_model_or_says_what_is_missing(model):
    def scenario(kinds):
        measures = [{"use": kind, "start": f"from_{kind}", **OPTIONS[kind]} for kind in kinds]
        seeded = {"I" if model == "sir" else "E": {"a": 50}}
        return towns(
            model=model,
            initial=seeded,
            interventions=measures,
            parameters={f"from_{k}": 1e3 for k in kinds},
        )

    kinds = [kind for kind in OPTIONS if (model, kind) not in MISSING]
    for kind in OPTIONS.keys() - kinds:
        refused(scenario([kind]), f"role '{MISSING[model, kind]}'", "option 'compartments'")
    loaded = metapop.load(scenario(kinds))
    idle = metapop.simulate(loaded)
    for kind in kinds:
        acting = metapop.simulate(loaded, {f"from_{kind}": 5})
        harm = "D" if kind == "treatment" else "infection"
        change = (acting[harm] - idle[harm]).sel(time=slice(15), region="b").sum()
        assert np.sign(change) == (1 if kind == "importation" else -1), kind


RING = {
    "regions": dict.fromkeys("abc", 1000),
    "migration": {"rates": {"a": {"b": 0.1}, "b": {"c": 0.1}, "c": {"a": 0.1}}},
}


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({"regions": ["b"], "reduction": 0.5}, [0.5, 0.5, 1]),
        ({"regions": ["b"], "reduction": 0.5, "direction": "out"}, [1, 0.5, 1]),
        ({"regions": ["b"], "reduction": 0.5, "direction": "in"}, [0.5, 1, 1]),
        ({"reduction": {"a": 0.9, "b": 0.2, "c": 0}}, [0.1, 0.8, 0.1]),
        ({"edges": [["c", "a"]], "reduction": 0.7}, [1, 1, 0.3]),
    ],
)
def test_which_edges_a_travel_restriction_acts_on(options, left):
    result = metapop.simulate(
        inert({}, network=RING, interventions=[{"use": "travel_restriction", **options}])
    )
    rates = 0.1 * np.array(left)
    assert_accurate(
        result.S,
        solve(lambda _, people: np.roll(rates * people, 1) - rates * people, [1000] * 3, 10),
    )


def test_a_restriction_that_can_do_nothing_says_so():
    refused(
        inert(
            {},
            network=RING,
            interventions=[{"use": "travel_restriction", "reduction": 1, "edges": [["b", "a"]]}],
        ),
        "origin first",
    )
    with pytest.warns(metapop.MetapopWarning, match="does nothing"):
        metapop.load(town(interventions=[{"use": "travel_restriction", "reduction": 1}]))


def test_the_vaccinated_are_infected_less_and_counted():
    measure = {"use": "vaccination", "doses": 50, "efficacy": 0.8, "start": 5, "end": 40}
    result = metapop.simulate(town(interventions=[measure]))

    def slope(t, state):
        force, doses = 0.5 * state[2] / 1e4, 50 * (5 <= t < 40)
        infection = force * (state[0] + 0.2 * state[1])
        return [
            -force * state[0] - doses,
            doses - 0.2 * force * state[1],
            infection - 0.2 * state[2],
            infection,
        ]

    exact = solve(slope, [9990, 0, 10, 0], 60)
    assert_accurate(result.vaccinated[:, 0], exact[:, 1])
    assert_accurate(result.infection.cumsum("time")[:, 0], exact[:, 3])
    assert result.vaccination.sum() == pytest.approx(50 * 35)


@pytest.mark.parametrize("stochastic", [False, True])
def test_there_are_never_more_doses_than_people(stochastic):
    measure = {"use": "vaccination", "doses": 400, "efficacy": 1}
    result = metapop.simulate(
        inert({"a": 1000, "empty": 0}, interventions=[measure]), stochastic=stochastic, seed=1
    )
    assert_accurate(result.vaccination.sum("time"), [1000, 0])
    assert result.S[-1, 0] < 0.05


def test_options_override_the_roles():
    measures = [
        {"use": "isolation", "rate": 0.1, "compartments": "I"},
        {"use": "testing", "rate": 0.05, "compartments": ["I"], "into": "R"},
        {"use": "treatment", "recovery_boost": 1, "compartments": ["I"]},
    ]
    result = metapop.simulate(
        town(parameters={"beta": 0}, initial={"I": 1000}, interventions=measures)
    )
    assert_accurate(result.I[:, 0], 1000 * np.exp(-0.55 * np.arange(61)))
    assert_accurate(result.isolated[-1], 1000 * 0.1 / 0.55)
