"""Mosquitto, daemons as processes, and a client with almost no cost of its own."""

import contextlib
import socket
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agc.service.packets import Packets
from agc.wire.topics import Message
from benchmarks.fleets import quadratic_fleet
from tests.support.client import bare_connection, packet, publication
from tests.support.processes import Agc, Mosquitto


class Rig:
    def __init__(self, folder: Path, broker: Mosquitto, stack: contextlib.ExitStack) -> None:
        self.folder, self.broker, self._stack, self._count = folder, broker, stack, 0

    def daemon(self, system: str | Path, *options: object) -> Agc:
        self._count += 1
        arguments = "run", system, "--broker", self.broker.url, *options
        daemon = Agc(self.folder / f"daemon{self._count}", arguments, {})
        self._stack.callback(daemon.process.wait)
        self._stack.callback(daemon.process.kill)
        return daemon.ready()

    def fleet(self, count: int, keys: str = "") -> tuple[Path, np.ndarray]:
        """The system file of one area with that many units, and their limits."""
        units = quadratic_fleet(count, np.random.default_rng(1))
        lines = [keys, '[[area]]\nname = "a"\nsetpoints = "batch"']
        for unit in units:
            lines += ["[[unit]]", f'name = "{unit.name}"', f"min_mw = {unit.min_mw}"]
            lines += [f"max_mw = {unit.max_mw}", f"cost.polynomial = {[*unit.cost.polynomials[0]]}"]
        (path := self.folder / f"fleet{count}.toml").write_text("\n".join(lines))
        return path, np.array([(unit.min_mw, unit.max_mw) for unit in units]).T


@contextlib.contextmanager
def rigged() -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        broker = Mosquitto(Path(folder))
        broker.settings += "set_tcp_nodelay true\nmax_queued_messages 100000\n"
        broker.start()
        stack.callback(broker.stop)
        yield Rig(Path(folder), broker, stack)


class Bare:
    def __init__(self, rig: Rig, *filters: str) -> None:
        self.connection, self._inbox = bare_connection(rig.broker.port), deque()
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._packets = Packets(self._inbox.append)
        if filters:
            wanted = b"".join(len(each).to_bytes(2) + each.encode() + b"\0" for each in filters)
            self.connection.sendall(packet(0x82, b"\0\1" + wanted))
            while not self._packets.feed(self.connection.recv(2**20)):
                pass

    def send(self, *messages: tuple[str, bytes]) -> None:
        self.connection.sendall(b"".join(publication(*each) for each in messages))

    def next(self) -> Message:
        while not self._inbox:
            if not (data := self.connection.recv(2**20)):
                raise ConnectionError("the broker has gone")
            self._packets.feed(data)
        return self._inbox.popleft()


def memory_mb(pid: int, kind: str = "VmHWM") -> float:
    """By default the peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(kind)) * 1024 / 1e6
