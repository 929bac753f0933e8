import pytest
from distributed import Client, LocalCluster

import hfpanel

from .support import shared


@pytest.fixture(scope="session")
def cluster():
    """Two real worker processes on loopback."""
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="session")
def real_panel():
    return hfpanel.read_prices(shared("real/us-2018/closes.parquet"))


@pytest.fixture
def s3():
    """The storage options of a moto server on loopback, which has the empty bucket `panels`."""
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {
        "key": "testing",
        "secret": "testing",
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
    }
    files = s3fs.S3FileSystem(**options)
    files.mkdir("panels")
    yield options
    files.rm("panels", recursive=True)
    server.stop()
