import numpy as np
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_accurate, solve

import metapop

seeds = st.integers(0, 2**32)


def random_scenario(seed):
    """Always one structure, so that it compiles once."""
    rng = np.random.default_rng(seed)
    ids = [f"r{i}" for i in range(rng.integers(3, 20))]
    people = (10 ** rng.uniform(2.5, 6.5, len(ids))).round()

    def by_region(low, high):
        return dict(zip(ids, rng.uniform(low, high, len(ids)).tolist(), strict=True))

    def edges(sizes):
        return {
            a: {
                b: size * rng.uniform() / len(ids)
                for b in ids
                if b != a and (rng.random() < 0.5 or b in ids[:2])
            }
            for a, size in zip(ids, sizes, strict=True)
        }

    def window():
        start = rng.uniform(0, 30)
        return {"start": start, "end": start + rng.uniform(0.1, 30)}

    return {
        "model": "seir",
        "days": 50,
        "network": {
            "regions": dict(zip(ids, people.tolist(), strict=True)),
            "commuting": {"flows": edges(0.5 * people), "contact_share": rng.uniform(0.1, 1)},
            "migration": {"rates": edges([0.02] * len(ids))},
        },
        "parameters": {
            "beta": by_region(0.1, 2),
            "alpha": rng.uniform(0.1, 3),
            "gamma": by_region(0.05, 1),
        },
        "initial": {"I": {ids[0]: int(rng.integers(1, 100))}},
        "interventions": [
            {"use": "distancing", "reduction": by_region(0, 1), **window()},
            {"use": "travel_restriction", "reduction": by_region(0, 1), **window()},
            {"use": "shielding", "regions": ids[1:], "reduction": rng.uniform(), **window()},
            {"use": "isolation", "rate": rng.uniform(0, 0.3), **window()},
        ],
    }


def with_flight(scenario):
    flights = [
        {
            "use": "lockdown",
            "name": name,
            "regions": [a],
            "start": 12,
            "end": 20,
            "reduction": 0.3,
            "flee": {b: 0.2},
        }
        for name, a, b in (("first", "r0", "r1"), ("second", "r1", "r2"))
    ]
    return scenario | {"interventions": scenario["interventions"] + flights}


STOCKS = ["S", "E", "I", "R", "isolated"]


@settings(max_examples=5)
@given(seeds)
def test_any_network_agrees_with_the_equations_written_out(seed):
    scenario = random_scenario(seed)
    network, parameters = scenario["network"], scenario["parameters"]
    ids, people = list(network["regions"]), np.array(list(network["regions"].values()))
    flows, rates = (
        np.array([[edges[a].get(b, 0) for b in ids] for a in ids])
        for edges in (network["commuting"]["flows"], network["migration"]["rates"])
    )
    beta, gamma = (np.array(list(parameters[name].values())) for name in ("beta", "gamma"))
    measures = scenario["interventions"]

    def slope(t, state):
        distancing, travel, shielding, isolation = (m["start"] <= t < m["end"] for m in measures)
        u, z = (np.array(list(m["reduction"].values())) for m in measures[:2])
        left = 1 - travel * np.maximum.outer(z, z)
        mixing = network["commuting"]["contact_share"] * left * flows / people[:, None]
        mixing += np.diag(1 - mixing.sum(axis=1))
        force = mixing @ (
            (beta * (1 - distancing * u) * state[2]) @ mixing / (state[:4].sum(axis=0) @ mixing)
        )
        force[1:] *= 1 - shielding * measures[2]["reduction"]
        infection, onset, recovery = (
            force * state[0],
            parameters["alpha"] * state[1],
            gamma * state[2],
        )
        removed = isolation * measures[3]["rate"] * state[1]
        change = np.array(
            [
                -infection,
                infection - onset - removed,
                onset - recovery,
                recovery,
                removed,
                infection,
            ]
        )
        change[:4] += state[:4] @ (left * rates) - state[:4] * (left * rates).sum(axis=1)
        return change

    start = np.zeros((6, len(ids)))
    start[2, 0] = scenario["initial"]["I"]["r0"]
    start[0] = people - start[2]
    exact = solve(slope, start, 50, [m[edge] for m in measures for edge in ("start", "end")])
    result = metapop.simulate(scenario)
    assert_accurate(result[STOCKS].to_dataarray().transpose("time", ...), exact[:, :5])
    assert_accurate(result.infection[1:], np.diff(exact[:, 5], axis=0))


@settings(max_examples=25)
@given(seeds)
def test_people_are_conserved_and_never_negative(seed):
    result = metapop.simulate(with_flight(random_scenario(seed)))
    everyone = result[STOCKS].to_dataarray().sum(["variable", "region"])
    np.testing.assert_allclose(everyone, result.population.sum(), rtol=1e-9)
    assert result.to_dataarray().min() >= 0


@settings(max_examples=25)
@given(seeds)
def test_no_seed_loses_a_person_or_splits_one(seed):
    result = metapop.simulate(with_flight(random_scenario(seed)), stochastic=True, seed=seed)
    counts = result.to_dataarray()
    assert (counts == counts.round()).all()
    assert (
        result[STOCKS].to_dataarray().sum(["variable", "region"]) == result.population.sum()
    ).all()
    # Results are cut off at 0, so a negative count would show as a flow that does not add up.
    assert (result.isolation.cumsum("time") == result.isolated).all()
    assert result.infection.sum() == (result.S[0] - result.S[-1]).sum()


@settings(max_examples=15)
@given(seeds, st.randoms(use_true_random=False))
def test_the_order_of_regions_and_interventions_changes_nothing(seed, random):
    scenario = with_flight(random_scenario(seed))
    regions, measures = (
        list(scenario["network"]["regions"].items()),
        list(scenario["interventions"]),
    )
    random.shuffle(regions)
    random.shuffle(measures)
    shuffled = scenario | {
        "network": scenario["network"] | {"regions": dict(regions)},
        "interventions": measures,
    }
    one, other = metapop.simulate(scenario), metapop.simulate(shuffled)
    xr.testing.assert_allclose(one, other.sel(region=one.region), rtol=1e-7, atol=1e-7)
