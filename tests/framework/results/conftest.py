import shutil
from pathlib import Path

import pytest

FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.fixture
def walkers(folder):
    """A copy, in the working directory, of the result that the first release wrote."""
    shutil.copy(FORMAT_1 / "walkers.h5", folder)
    return Path("walkers.h5")


@pytest.fixture
def walkers_spec():
    return FORMAT_1 / "walkers.yaml"
