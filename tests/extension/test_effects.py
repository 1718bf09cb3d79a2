import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_accurate, inert, refused, town, towns

import metapop


def measure(*effects, name="mine", **window):
    """An intervention with these effects, each of which may be a function of the context."""

    class Mine(metapop.Intervention):
        def effects(self, context):
            return [effect(context) if callable(effect) else effect for effect in effects]

    return {"use": Mine, "name": name, **window}


def test_a_scaled_parameter_reaches_those_that_depend_on_it():
    parameters = {"beta": "2.5 * gamma"}
    scaled = measure(metapop.ScaleParameter("gamma", 2), start=10, regions=["b"])
    written = {"gamma": {"b": {"steps": {0: 0.2, 10: 0.4}}, "default": 0.2}}
    assert_accurate(
        metapop.simulate(towns(parameters=parameters, interventions=[scaled])).I,
        metapop.simulate(towns(parameters=parameters | written)).I,
    )


def test_factors_apply_to_a_parameter_that_was_set():
    measures = [
        measure(metapop.ScaleParameter("gamma", 3), name="a"),
        measure(metapop.SetParameter("gamma", 0.1), end=5),
    ]
    result = metapop.simulate(inert({"x": 1000}, initial={"I": 1000}, interventions=measures))
    assert_accurate(result.I[:, 0], 1000 * np.exp(-0.3 * np.minimum(np.arange(11), 5)))


def test_two_measures_cannot_set_one_parameter_at_once():
    first = measure(metapop.SetParameter("gamma", 0.1), name="first", end=5)
    second = measure(metapop.SetParameter("gamma", 0.3), name="second")
    refused(
        town(interventions=[first, second | {"start": 4}]), "'first' and 'second' both set 'gamma'"
    )
    refused(
        town(interventions=[first, second | {"start": {"when": "t > 2"}}]), "both set", run=True
    )
    assert metapop.simulate(town(interventions=[first, second | {"start": 5}])).R[-1] > 0


@pytest.mark.parametrize("stochastic", [False, True])
def test_transfers_move_people_at_an_instant(stochastic):
    measures = [
        measure(
            metapop.Transfer("S", "I", people=30),
            metapop.Transfer(None, "R", people=5, at=4.5),
            start=2,
            regions=["a"],
        ),
        measure(metapop.Transfer("S", "R", people=500), name="all", start=7),
    ]
    result = metapop.simulate(
        inert({"a": 100, "b": 100}, interventions=measures), stochastic=stochastic
    )
    assert result.I[:4].values.tolist() == [[0, 0], [0, 0], [30, 0], [30, 0]]
    assert result.mine[:, 0].values.tolist() == [0, 0, 30, 0, 0, 5, 0, 0, 0, 0, 0]
    assert result["all"][7].values.tolist() == [70, 100]


def test_relocating_chosen_compartments_at_a_chosen_time():
    move = metapop.Relocate({"b": 0.25}, compartments=["I"], at=3)
    result = metapop.simulate(
        inert({"a": 100, "b": 100}, initial={"I": 40}, interventions=[measure(move, regions=["a"])])
    )
    assert result.I[2:4].values.tolist() == [[40, 40], [30, 50]]
    assert (result.S == 60).all()


def test_mobility_may_be_raised_for_one_coupling():
    busy = measure(metapop.ScaleMobility(2, coupling="migration"), regions=["c"])
    network = towns()["network"] | {
        "migration": {"rates": {"a": {"c": 0.002}, "c": {"a": 0.008, "b": 0.004}}}
    }
    assert_accurate(
        metapop.simulate(towns(interventions=[busy])).I, metapop.simulate(towns(network=network)).I
    )


def test_transmission_from_one_compartment():
    sepia = {"model": "sepia", "initial": {"E": {"a": 20}}}
    quiet = measure(metapop.ScaleTransmission(0, compartments=["A"]))
    assert_accurate(
        metapop.simulate(towns(**sepia, interventions=[quiet])).I,
        metapop.simulate(towns(**sepia, parameters={"beta_A": 0, "beta_I": "0.022 * beta_P"})).I,
    )


@pytest.mark.parametrize("labelled", [dict, pd.Series, lambda x: pd.Series(x).to_xarray()])
def test_a_callback_s_labels_are_heeded(labelled):
    def doses(context):
        return metapop.AddFlow(
            "S", "R", people=context.each_day(lambda _: labelled({"b": 0, "a": 5}))
        )

    result = metapop.simulate(inert({"a": 1000, "b": 2000}, interventions=[measure(doses)]))
    assert_accurate(result.R[-1], [50, 0])


def brake(context):
    def decide(day):
        on = day.memory.get("on", False)
        share = day.value("I / population")
        day.memory["on"] = np.where(on, share >= 0.002, share > 0.01)
        return np.where(day.memory["on"], 0.2, 1)

    return metapop.ScaleTransmission(context.each_day(decide))


@pytest.mark.parametrize(
    "options", [{}, {"stochastic": True, "seed": 1}, {"solver": {"method": "bdf"}}]
)
def test_a_callback_can_do_what_a_trigger_does(options):
    trigger = {
        "use": "distancing",
        "reduction": 0.8,
        "start": {"when": "I / population > 0.01"},
        "end": {"when": "I / population < 0.002"},
    }
    betas = {"beta": xr.DataArray([0.5, 0.7], dims="draw")}
    called, triggered = (
        metapop.simulate(towns(interventions=[x], **options), betas)
        for x in (measure(brake), trigger)
    )
    assert triggered.distancing_in_force.diff("time").min() == -1
    assert_accurate(called.I, triggered.I)


@pytest.mark.parametrize(
    ("decide", "words"),
    [
        (lambda day: 1 / (3 - day.number), "day 3: ZeroDivisionError"),
        (lambda day: None, "returned None"),
        (lambda day: -1, "not negative"),
    ],
)
def test_a_faulty_callback_is_named(decide, words):
    faulty = measure(lambda context: metapop.ScaleTransmission(context.each_day(decide)))
    refused(towns(interventions=[faulty]), "interventions[0]", words, run=True)


@pytest.mark.parametrize(
    ("effect", "words"),
    [
        (metapop.ScaleParameter("bta", 1), "Did you mean 'beta'"),
        (metapop.ScaleFlow("recover", 1), "Did you mean 'recovery'"),
        (metapop.ScaleTransmission(-1), "not negative"),
        (metapop.ScaleTransmission("half"), "expected a number"),
        (metapop.AddFlow("S", "R"), "either rate or people"),
        (metapop.AddFlow(None, "R", rate=1), "people if there is no source"),
        (metapop.AddCompartment("R", mobile=False), "a different one"),
        (metapop.Transfer("S", "R", fraction=2), "from 0 to 1"),
        (lambda context: context.weekday, "'start'"),
        (lambda context: bool(context.compartment("I") > 1), "neither true nor false"),
    ],
)
def test_faulty_effects(effect, words):
    refused(town(interventions=[measure(effect)]), "interventions[0]", words)
