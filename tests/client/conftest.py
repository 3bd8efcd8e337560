import pytest

from harness import unique
from momentmix import Client
from relay import relay_to


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def relay(service):
    with relay_to(service) as relay:
        yield relay


@pytest.fixture
def name():
    return unique()
