import httpx
import pytest

from advisor import Advisor
from tests.service.brokers import Broker
from tests.service.processes import DEADLINE_SECONDS, Children
from tests.service.samples import trained


@pytest.fixture
def children(tmp_path):
    with Children(tmp_path) as started:
        yield started


@pytest.fixture
def broker(children):
    with Broker(children) as running:
        yield running


@pytest.fixture(scope="session")
def http():
    with httpx.Client(timeout=DEADLINE_SECONDS, trust_env=False) as client:
        yield client


@pytest.fixture
def advisor():
    loaded = Advisor.load("drill", blueprint=False)
    loaded.swap_blueprint(trained(20))
    return loaded
