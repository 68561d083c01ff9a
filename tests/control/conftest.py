import pytest

from tests.support.rig import REGULATORS, Bench


@pytest.fixture(params=REGULATORS)
def text(request):
    """The system file, with each regulator in turn."""
    return REGULATORS[request.param]


@pytest.fixture
def bench(text, system_from):
    return Bench(system_from(text))
