import os
import shutil

import pytest
from distributed import Client, LocalCluster

import hfpanel

from .services import serving_azure, serving_s3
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
def s3_server():
    with serving_s3() as server:
        yield server


@pytest.fixture
def s3(s3_server):
    """The storage options of a moto server on loopback, which has the empty bucket `panels`."""
    return s3_server.options


@pytest.fixture(scope="session")
def azure(tmp_path_factory):
    """The same for Azure's emulator."""
    with serving_azure(tmp_path_factory.mktemp("azurite")) as options:
        yield options


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    if not (driver := shutil.which("chromedriver")):
        pytest.skip("Chromium's driver is not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for argument in ["--headless", "--disable-dev-shm-usage", "--disable-background-networking"]:
        options.add_argument(argument)
    if os.geteuid() == 0:  # Chromium will not start its sandbox as root
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started
