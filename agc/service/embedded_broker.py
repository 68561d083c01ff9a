"""An MQTT broker in a child process, on loopback, for when no other is at hand."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from agc.errors import Fault, InputError
from agc.service.addresses import LOOPBACK, Address, free_port

_START_TIMEOUT_S = 30.0
_PROCESS = Path(__file__).with_name("broker_process.py")


@contextlib.contextmanager
def embedded_broker(port: int) -> Iterator[Address]:
    """Port 0 means any free one."""
    address = Address(LOOPBACK, free_port(port))
    if port and address.port != port:
        raise InputError(Fault("--port", f"cannot listen on port {port}", "choose another"))
    # In a session of its own, Ctrl-C does not reach the broker before its clients have left.
    with subprocess.Popen(
        [sys.executable, "-P", _PROCESS, address.host, str(address.port)],
        stdin=subprocess.PIPE,
        start_new_session=True,
    ) as child:
        try:
            _wait_until_listening(child, address)
            yield address
        finally:
            child.kill()


def _wait_until_listening(child: "subprocess.Popen[bytes]", address: Address) -> None:
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while child.poll() is None and time.monotonic() < deadline_s:
        with contextlib.suppress(OSError), socket.create_connection(address, timeout=1):
            return
        time.sleep(0.02)
    raise InputError(Fault(str(address), "the embedded broker did not start", "try another port"))
