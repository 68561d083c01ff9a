"""Which daemon tells the edge nodes that their primary host is online, and when."""

import asyncio
import contextlib
import json
import signal
import time

import pytest

from agc.formats.load import load_system
from agc.service.addresses import Server
from agc.service.intake import Intake
from agc.service.sparkplug import Host
from agc.service.tasks import background
from tests.support.client import Client
from tests.support.processes import TIMEOUT_S, eventually
from tests.support.systems import ONE_AREA

STATE = "spBv1.0/STATE/agc"
SYSTEM = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1") + '[sparkplug]\nnodes = ["site/rtu"]\n'
QUIET_S = 0.5
"""How long a test listens for a message that must not come."""


class Watcher:
    """Hears STATE as an edge node does."""

    def __init__(self, broker, client, peer):
        self._broker = broker
        self.client = client
        self._peer = peer

    def next(self):
        """Whether the host is online, and the timestamp."""
        return self._peer.decode("State", self.client.inbox.get(timeout=TIMEOUT_S).payload)

    def is_quiet(self):
        time.sleep(QUIET_S)
        return self.client.inbox.empty()

    def retained(self):
        with Client(self._broker.port, STATE) as newcomer:
            return self._peer.decode("State", newcomer.inbox.get(timeout=TIMEOUT_S).payload)


@pytest.fixture
def watcher(broker, peer):
    with Client(broker.port, STATE) as client:
        yield Watcher(broker, client, peer)


@pytest.fixture
def start(agc, write, broker):
    path = write(SYSTEM)
    return lambda *options: agc("run", path, "--broker", broker.url, *options).ready()


@pytest.mark.parametrize("options", [(), ("--monitor",)], ids=["a controller", "a lone shadow"])
def test_a_clean_stop_leaves_the_host_offline(start, watcher, options):
    daemon = start(*options)
    online, born_ms = watcher.next()
    assert online
    daemon.process.terminate()
    assert daemon.wait() == 0
    assert watcher.next() == [False, born_ms]
    assert watcher.is_quiet()
    assert watcher.retained() == [False, born_ms]


@pytest.mark.slow
def test_standbys_and_shadows_come_and_go_unnoticed(start, watcher):
    leader = start()
    birth = watcher.next()
    for options in ((), ("--monitor",)):
        for how in (signal.SIGTERM, signal.SIGKILL):
            eventually(lambda: leader.metric("agc_leader", area="a"))
            other = start(*options)
            time.sleep(3)  # Longer than a daemon waits before it displaces another's birth.
            other.process.send_signal(how)
            other.wait()
            assert watcher.is_quiet()
    assert watcher.retained() == birth


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_standby_that_takes_over_has_a_later_birth_and_a_will_of_its_own(start, watcher, how):
    leader = start()
    _, first_ms = watcher.next()
    standby = start()
    eventually(lambda: leader.metric("agc_standbys", area="a"))
    leader.process.send_signal(how)
    leader.wait()
    eventually(lambda: watcher.retained()[0])
    _, second_ms = watcher.retained()
    assert second_ms > first_ms
    standby.process.kill()
    eventually(lambda: watcher.retained() == [False, second_ms])


@pytest.mark.slow
def test_a_standby_goes_on_hearing_the_nodes_as_it_takes_over(agc, write, mosquitto, peer):
    with Client(mosquitto.port, "#") as client:
        leader = agc("run", write(SYSTEM), "--broker", mosquitto.url).ready()
        client.next(STATE, online=True)
        standby = agc("run", write(SYSTEM), "--broker", mosquitto.url).ready()
        eventually(lambda: leader.metric("agc_standbys", area="a"))
        metric = {"name": "a/unit/slow/mw", "value": 400.0}

        def is_heard(mw):
            return standby.metric("agc_unit_output_megawatts", area="a", unit="slow") == mw

        def is_born():
            client.send("spBv1.0/site/NBIRTH/rtu", peer.encode("NBirth", metric))
            return is_heard(400)

        eventually(is_born)
        leader.process.kill()
        client.next(STATE, online=False)
        client.next(STATE, online=True)
        client.send("spBv1.0/site/NDATA/rtu", peer.encode("NData", metric | {"value": 401}, seq=1))
        eventually(lambda: is_heard(401))


def test_a_late_will_is_overwritten_whichever_clock_was_ahead(start, watcher):
    start()
    _, born_ms = watcher.next()
    for will_ms in (born_ms - 1000, born_ms + 3_600_000):
        watcher.client.send(STATE, {"online": False, "timestamp": will_ms}, retain=True, qos=1)
        assert watcher.next() == [False, will_ms]
        online, birth_ms = watcher.next()
        assert online
        assert birth_ms > will_ms
        assert watcher.retained() == [True, birth_ms]


def test_a_reload_disturbs_the_nodes_only_if_it_changes_the_host_id(start, watcher, write, broker):
    daemon = start()
    _, born_ms = watcher.next()
    with Client(broker.port, "spBv1.0/site/NCMD/new") as new_node:
        write(SYSTEM.replace('"site/rtu"', '"site/rtu", "site/new"'))
        daemon.process.send_signal(signal.SIGHUP)
        assert new_node.inbox.get(timeout=TIMEOUT_S)
    assert watcher.is_quiet()
    with Client(broker.port, "spBv1.0/STATE/renamed") as renamed:
        write(f'{SYSTEM}host_id = "renamed"\n')
        daemon.process.send_signal(signal.SIGHUP)
        assert json.loads(renamed.inbox.get(timeout=TIMEOUT_S).payload)["online"]
    assert watcher.retained() == [False, born_ms]


@pytest.mark.slow
async def test_a_daemon_that_ceases_to_lead_stays_online_until_a_successor_displaces_it(
    broker, watcher, write
):
    system = load_system(write(SYSTEM))
    leaders = {"first"}

    def running(name):
        server = Server("127.0.0.1", broker.port)
        host = Host(system.sparkplug, server, Intake({"a": None}), lambda _: name in leaders)
        host.serve(system)
        return background(host.run())

    async with running("second"), contextlib.AsyncExitStack() as first:
        await first.enter_async_context(running("first"))
        _, first_ms = await asyncio.to_thread(watcher.next)
        leaders.clear()
        assert await asyncio.to_thread(watcher.is_quiet)
        leaders.add("second")
        online, second_ms = await asyncio.to_thread(watcher.next)
        assert online
        assert second_ms > first_ms
        assert await asyncio.to_thread(watcher.is_quiet)
        await first.aclose()
        assert await asyncio.to_thread(watcher.is_quiet)
    assert watcher.next() == [False, second_ms]
