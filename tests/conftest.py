import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from feederlab.core.starting import warm_starts

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_fork_server_and_one_thread():
    """The parallel workers have a core each."""
    with warm_starts(), threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public feeders, prices and reference studies."""
    folder = Path(os.environ.get("FEEDERLAB_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("needs the public data: set FEEDERLAB_DATA to its folder")
    return folder.resolve()


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of day, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
