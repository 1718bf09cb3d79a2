import gc
import mmap

import numpy as np
import pytest
import xarray as xr
from support import towns

import metapop
from metapop.runs import memory


@pytest.fixture(autouse=True)
def every_result_is_large(monkeypatch):
    gc.collect()
    monkeypatch.setattr(memory, "_LARGE", 1)


@pytest.mark.skipif(not hasattr(mmap, "MADV_FREE"), reason="this system cannot lend pages back")
def test_memory_that_was_let_go_is_used_again():
    first = memory.empty((50, 1000))
    address = first.ctypes.data
    del first
    assert memory.empty((1000, 50)).ctypes.data == address
    assert memory.empty((7, 1000)).shape == (7, 1000)


@pytest.mark.parametrize(
    "part", [lambda x: x, lambda x: x.values[5:, 1], lambda x: x.to_pandas(), lambda x: x.data.data]
)
def test_any_part_of_a_result_outlives_later_runs(part):
    scenario = metapop.load(towns())
    kept = part(metapop.simulate(scenario).I)
    before = np.array(kept)
    gc.collect()
    for beta in (0.1, 2):
        metapop.simulate(scenario, {"beta": beta})
    np.testing.assert_array_equal(kept, before)


def test_nothing_of_an_earlier_result_shows_in_the_next():
    scenario = metapop.load(towns(interventions=[{"use": "lockdown", "start": 9, "reduction": 1}]))
    expected, spoilt = metapop.simulate(scenario), metapop.simulate(scenario)
    for name in spoilt:
        spoilt[name].values[:] = np.nan
    del spoilt
    gc.collect()
    xr.testing.assert_identical(metapop.simulate(scenario), expected)
