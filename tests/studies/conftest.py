import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@dataclass
class Output:
    folder: Path

    def numbers(self, name):
        return json.loads((self.folder / f"{name}.json").read_text("utf-8"))

    def figures(self):
        """The names of the pictures that are not blank."""
        pictures = self.folder.glob("*.png")
        return {path.stem for path in pictures if np.asarray(Image.open(path)).std() > 10}


@pytest.fixture(scope="session")
def studies():
    return Path(__file__).parents[2] / "studies"


@pytest.fixture(scope="module")
def output(request, public_data, studies, tmp_path_factory):
    """What the study that the test module is named after writes. It is run once."""
    name = request.path.stem.removeprefix("test_")
    folder = tmp_path_factory.mktemp(name)
    command = [sys.executable, studies / f"{name}.py", "out"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return Output(folder / "out")
