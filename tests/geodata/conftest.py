import pytest

from metapop import geodata


@pytest.fixture(scope="session")
def networks():
    return geodata.metapop_networks()


@pytest.fixture(scope="session")
def sources():
    return geodata.metapop_data_sources()


@pytest.fixture
def own_data(tmp_path, monkeypatch):
    """An empty METAPOP_DATA folder, with an empty cache behind it."""
    (tmp_path / "data").mkdir()
    monkeypatch.setenv("METAPOP_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("METAPOP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "data"
