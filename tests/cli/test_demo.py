import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys

import pytest

from benchmarks.data import RTS_GMLC
from tests.support.client import Client
from tests.support.outside import ROOT, program
from tests.support.processes import eventually, listening

ANY_PORTS = ["--port", "0", "--http", "127.0.0.1:0"]


def broker_port(demo):
    return int(eventually(lambda: re.search(r"mqtt://127.0.0.1:(\d+)", demo.out))[1])


@pytest.mark.parametrize(
    ("system", "area"), [([], "centre"), ([RTS_GMLC], "2")], ids=["own", "rts"]
)
@pytest.mark.slow
def test_a_unit_trips_and_its_area_recovers_within_the_first_minute(agc, system, area):
    demo = agc(
        "demo", *system, "--speed", "inf", "--duration", 600, *ANY_PORTS
    )  # 60 s at speed 10.
    assert demo.wait() == 0
    aces_mw = [float(mw) for mw in re.findall(rf" {area} +([-+][\d.]+) controlling", demo.out)]
    assert len(aces_mw) == 30
    assert min(aces_mw) < -60
    assert max(map(abs, aces_mw[-5:])) < 20
    assert bool(re.search(r"The pool saves [\d,]+/h", demo.out)) == (not system)
    assert "unit_offline" in [alarm["code"] for alarm in demo.logged("alarm")]
    assert not listening(broker_port(demo))


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)]
)
def test_however_it_ends_no_broker_is_left(agc, number, status):
    demo = agc("demo", *ANY_PORTS)
    port = broker_port(demo)
    eventually(lambda: "controlling" in demo.out)
    os.killpg(demo.process.pid, number)  # As a terminal sends Ctrl-C: to the whole group.
    assert demo.wait() == status
    eventually(lambda: not listening(port))
    assert "Traceback" not in demo.err


def test_the_readmes_mosquitto_pub_line_reaches_the_daemon(agc):
    mosquitto_pub = program("mosquitto_pub", "mosquitto-clients")
    line = re.search(r"^mosquitto_pub (.*)$", (ROOT / "README.md").read_text(), re.MULTILINE)[1]
    demo = agc("demo", *ANY_PORTS)
    port = broker_port(demo)
    with Client(port) as client:
        subprocess.run(
            [mosquitto_pub, "-p", str(port), *shlex.split(line, comments=True)], check=True
        )
        assert client.next("agc/south/state", frequency_hz=59.7)["ace_mw"] < -50
    assert not demo.logged("dropped")
    assert "59.7" in demo.logged("heard")[0]["text"]


def test_on_a_terminal_the_view_is_live():
    reader, terminal = os.openpty()
    command = [
        sys.executable,
        "-m",
        "agc",
        "demo",
        "--speed",
        "inf",
        "--duration",
        "120",
        *ANY_PORTS,
    ]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    screen = b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as demo:
        os.close(terminal)
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error.
            while chunk := os.read(reader, 65536):
                screen += chunk
    os.close(reader)
    assert demo.returncode == 0
    assert all(
        words in screen.decode() for words in ("OFFLINE", "unit mill trips", "falls", "mesa")
    )
    assert b'{"' not in screen
