import gc
import os

import pytest
from hypothesis import settings

from agc.formats.load import load_system
from simulator.scenario_file import load_scenario
from tests.support.processes import BROKERS, Agc

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_collection_modifyitems(config, items):
    # ANDES is optional, so its absence must not be a skip, which --no-skips would fail.
    if not os.environ.get("ANDES_PYTHON"):
        optional = [item for item in items if item.path.name == "test_andes.py"]
        items[:] = [item for item in items if item not in optional]
        config.hook.pytest_deselected(items=optional)


def pytest_collection_finish():
    """Or every full collection walks all the modules and tests again."""
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AGC_") or name == "FORCE_COLOR"]:
        monkeypatch.delenv(name)


@pytest.fixture
def write(tmp_path):
    def write(content, name="system.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def system_from(write):
    return lambda text, name="system.toml": load_system(write(text, name))


@pytest.fixture
def scenario_from(write):
    return lambda text, system: load_scenario(write(text, "scenario.toml"), system)


@pytest.fixture(params=BROKERS)
def broker(request, tmp_path):
    """A real broker of each kind, on a free loopback port."""
    broker = BROKERS[request.param](tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def mosquitto(tmp_path):
    broker = BROKERS["mosquitto"](tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def agc(tmp_path):
    """Starts `agc` as a process, and ends whatever is left of it after the test."""
    started = []

    def start(*arguments, **environment):
        started.append(Agc(tmp_path / f"process{len(started)}", arguments, environment))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.wait()
