import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ["OFFLINE"] = "1"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout; the test is skipped without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder
