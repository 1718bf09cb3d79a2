import functools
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


@pytest.fixture(scope="session")
def output_of(public_data, studies, tmp_path_factory):
    """What a study writes. Each is run once, also if it fails."""

    @functools.cache
    def run(name):
        folder = tmp_path_factory.mktemp(name)
        command = [sys.executable, studies / f"{name}.py", "out"]
        return folder, subprocess.run(command, cwd=folder, capture_output=True, text=True)

    def checked(name):
        folder, done = run(name)
        assert done.returncode == 0, done.stderr
        return Output(folder / "out")

    return checked


@pytest.fixture
def output(request, output_of):
    """That of the study which the test module is named after."""
    return output_of(request.path.stem.removeprefix("test_"))
