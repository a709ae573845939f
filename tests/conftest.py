import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """Return a function from a folder's name to its path under EMOEST_DATA; it skips the test where that is absent."""

    def folder(name):
        root = os.environ.get("EMOEST_DATA")
        if not root:
            pytest.skip("EMOEST_DATA is not set, so there are no real recordings")
        if not (Path(root) / name).exists():
            pytest.skip(f"EMOEST_DATA has no {name}")
        return Path(root) / name

    return folder
