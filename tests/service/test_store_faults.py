"""Damaged files, slow disks, formats and retention."""

import json
import sqlite3
import threading
from contextlib import closing

import pytest

from agc.errors import InputError
from agc.service import archive, recorder
from agc.service.addresses import Server
from agc.service.archive import Archive
from agc.service.daemon import Clock, Daemon
from agc.store import image
from agc.store.database import Damaged, Database, Layout, reading
from agc.store.history import Retention
from agc.store.state import StateFile
from agc.wire.topics import Message, Topics
from tests.support.processes import call
from tests.support.systems import ONE_AREA, batch

DAMAGE = {
    "noise": lambda data: bytes(range(256)) * 40,
    "emptied": lambda data: b"",
    "cut short": lambda data: data[:6000],
    "pages zeroed": lambda data: data[:4096] + bytes(len(data) - 4096),
}


@pytest.fixture
def stored(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(10)
    assert world.order(1, "set_schedule", mw=525, ramp_s=0)["ok"]
    world.run(4)
    node.stop()
    return tmp_path / "state"


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("name", ["state", "history"])
def test_a_damaged_file_is_kept_and_alarmed_and_the_other_still_has_the_orders(
    world, stored, name, how
):
    path = stored / f"{name}.sqlite"
    path.write_bytes(damaged := DAMAGE[how](path.read_bytes()))
    assert (
        call(
            "audit" if name == "state" else "report", *["--state-dir"] * (name == "state"), stored
        ).exit_code
        == 2
    )
    world.start(stored)
    world.run(6)
    assert (world.state()["status"], world.alarms()) == ("controlling", {"store_damaged"})
    assert world.state()["scheduled_interchange_mw"] == 525
    assert world.largest_step() <= 1 + 1e-9
    (kept,) = stored.glob(f"{name}.sqlite.damaged-*[0-9]")
    assert kept.read_bytes() == damaged
    assert world.order(2, "set_schedule", mw=530)["ok"]
    kept.unlink()
    world.run(6)
    assert world.alarms() == set()


def test_one_changed_digit_is_noticed_and_the_audit_log_is_salvaged(world, stored):
    path = stored / "state.sqlite"
    path.write_bytes(path.read_bytes().replace(b'"target_mw":525', b'"target_mw":725'))
    world.start(stored)
    world.run(6)
    assert (world.state()["scheduled_interchange_mw"], world.alarms()) == (525, {"store_damaged"})
    assert len(json.loads(call("audit", "--state-dir", stored, "--json").stdout)["commands"]) == 1


def test_with_every_file_ruined_control_goes_on(world, stored):
    for path in stored.iterdir():
        path.write_bytes(b"ruined" * 1000)
    world.start(stored)
    world.run(6)
    assert (world.state()["status"], world.alarms()) == ("controlling", {"store_damaged"})


@pytest.mark.parametrize("how", ["deleted", "overwritten"])
def test_an_order_is_safe_even_if_the_files_were_spoilt_under_the_daemon(world, tmp_path, how):
    node = world.start(tmp_path / "state")
    world.run(6)
    for path in (tmp_path / "state").glob("*.sqlite"):
        path.unlink() if how == "deleted" else path.write_bytes(b"ruined" * 1000)
    world.run(4)
    assert world.order(1, "set_schedule", mw=525, ramp_s=0)["ok"]
    node.kill()
    world.start(tmp_path / "state")
    world.run(6)
    assert world.state()["scheduled_interchange_mw"] == 525


def test_a_later_format_is_refused_and_left_as_it_is(world, stored):
    with closing(sqlite3.connect(stored / "state.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")
    before = (stored / "state.sqlite").read_bytes()
    with pytest.raises(InputError, match="it has format 2, and this release knows up to 1"):
        world.start(stored)
    assert (stored / "state.sqlite").read_bytes() == before


def test_migrations_run_in_order_for_the_daemon_and_on_a_copy_for_readers(tmp_path):
    old = Layout("t", ["CREATE TABLE t (a); INSERT INTO t VALUES (3)"])
    new = Layout("t", [*old.migrations, "ALTER TABLE t ADD b", "UPDATE t SET b = 2 * a"])

    def rows(connection):
        return connection.execute("SELECT * FROM t, pragma_user_version").fetchall()

    with closing(Database(tmp_path, old)) as database:
        database.run(rows)
        with reading(tmp_path, new) as connection:
            assert rows(connection) == [(3, 6, 3)]
        assert database.run(rows) == [(3, 1)]
    with closing(Database(tmp_path, new)) as database:
        assert database.run(rows) == [(3, 6, 3)]


def test_an_image_cannot_name_code_from_elsewhere():
    for module, name in (("builtins", "print"), ("agc.control.centre", "Sequence")):
        with pytest.raises(Damaged, match=f"it names {module}.{name}"):
            image.load(f"c{module}\n{name}\n.".encode())


def in_lockstep(system, directory, retention):
    daemon = Daemon(
        system,
        ["a"],
        Server("127.0.0.1", 0),
        Clock.MQTT,
        Topics(),
        archive=Archive(directory, retention),
    )
    daemon.link.ready.set()
    daemon.link.send = lambda messages, _=None: sent.extend(messages) or 0
    sent = []
    return daemon, sent


def tick(daemon, ts):
    daemon.receive(Message("agc/a/telemetry", json.dumps(batch(tie=490 + ts % 7)).encode()))
    daemon.receive(Message("agc/clock", b"%d" % ts))


@pytest.mark.parametrize(
    ("retention", "cycles"),
    [(Retention(days=2 / 24), range(120, 200)), (Retention(megabytes=0.15), range(10, 299))],
)
def test_old_history_goes_and_what_is_left_replays(
    system_from, tmp_path, monkeypatch, retention, cycles
):
    monkeypatch.setattr(recorder, "CHECKPOINT_CYCLES", 10)
    system = system_from(ONE_AREA.replace("cycle_s = 2", "cycle_s = 60"))
    daemon, _ = in_lockstep(system, tmp_path / "state", retention)
    for ts in range(0, 300 * 60, 60):
        tick(daemon, ts)
    daemon.recorder.archive.close()
    result = call("replay", tmp_path / "system.toml", "--state-dir", tmp_path / "state", "--json")
    replayed = json.loads(result.stdout)
    assert (replayed["identical"], replayed["to_ts"]) == (True, 299 * 60)
    assert replayed["cycles"] in cycles
    assert (tmp_path / "state/history.sqlite").stat().st_size < 1.5e6 * retention.megabytes


def test_a_disk_that_hangs_holds_up_neither_control_nor_a_suspension(
    system_from, tmp_path, monkeypatch
):
    daemon, sent = in_lockstep(system_from(ONE_AREA), tmp_path / "state", Retention())
    tick(daemon, 0)
    freed = threading.Event()
    monkeypatch.setattr(StateFile, "save", lambda *_, **__: freed.wait())
    monkeypatch.setattr(archive, "PATIENCE_S", 0.02)
    for ts in range(2, 20, 2):
        tick(daemon, ts)
    latest = daemon.areas["a"].latest
    assert (latest.status, "store_failed" in {a.code for a in latest.alarms}) == (
        "controlling",
        True,
    )
    results = []
    for op in ("monitor", "suspend"):
        daemon.command("a", json.dumps({"id": op, "op": op}).encode(), "mqtt", results.append)
    tick(daemon, 20)
    freed.set()
    assert [(bool(each.error), each.applied) for each in results] == [(True, False), (True, True)]
    assert json.loads(sent[-1].payload)["status"] == "suspended"
    daemon.recorder.archive.close()
