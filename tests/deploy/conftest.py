import contextlib

import pytest

from tests.deploy.stack import Stack


@pytest.fixture
def stack(tmp_path):
    with contextlib.ExitStack() as exits:
        yield Stack(tmp_path, exits)
