import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["METAPOP_OFFLINE"] = "1"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # Tests already run side by side.
os.environ["MPLBACKEND"] = "Agg"
if os.environ.get("METAPOP_DATA"):
    os.environ["METAPOP_DATA"] = str(Path(os.environ["METAPOP_DATA"]).resolve())

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data files. Without it tests skip, except in CI."""
    folder = os.environ.get("METAPOP_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    reason = "needs METAPOP_DATA, a folder with the public data files"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
