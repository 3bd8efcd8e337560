import pytest

from feeds import ROUTES, Feed
from harness import unique


@pytest.fixture
def feed(service):
    return Feed(service.http, unique())


@pytest.fixture(params=ROUTES)
def any_feed(service, request):
    return Feed(service.http, unique(), request.param)
