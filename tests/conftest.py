import pytest
from distributed import Client, LocalCluster

import hfpanel

from .support import shared


@pytest.fixture(scope="session")
def cluster():
    """Two real worker processes on loopback."""
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="session")
def real_panel():
    return hfpanel.read_prices(shared("real/us-2018/closes.parquet"))
