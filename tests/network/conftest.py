from pathlib import Path

import numpy as np
import pytest

from metapop.language.entry import Entry
from metapop.network.reading import read_network


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Writes a file in the working folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def save(text, name="table.csv"):
        Path(name).write_text(text, encoding="utf-8")
        return name

    return save


@pytest.fixture
def network():
    return lambda sources=None, **keys: read_network(Entry.of(keys), sources or {}, {})


@pytest.fixture
def four(saved):
    """Four regions in three counties."""
    return saved(
        "id,name,population,county,coast,code,beds\n"
        "a,Alba,300,Up,west,1,10\n"
        "b,Forlì,100,Up,west,1,30\n"
        "c,Como,500,Mid,west,2,5\n"
        "d,Dro,200,Down,east,3,\n",
        "four.csv",
    )


@pytest.fixture
def dense():
    """A coupling as a matrix, for factors that are plain numbers."""

    def matrix(coupling, size, **arguments):
        flows = np.zeros((size, size))
        for layer in coupling.layers:
            weight = layer.weight(arguments) if callable(layer.weight) else layer.weight
            factor = 1 if layer.factor is None else layer.factor.number
            np.add.at(flows, (layer.origin, layer.destination), weight * factor)
        return flows

    return matrix
