"""An MQTT broker in a child process, on loopback, for when no other is at hand."""

import contextlib
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

from agc.errors import Fault, InputError
from agc.service.addresses import LOOPBACK, Address, free_port

_START_TIMEOUT_S = 30.0
_LARGEST_PACKET_BYTES = 16 * 2**20  # Above the daemon's own limit, which then gives the reason.


@contextlib.contextmanager
def embedded_broker(port: int) -> Iterator[Address]:
    """Port 0 means any free one."""
    address = Address(LOOPBACK, free_port(port))
    if port and address.port != port:
        raise InputError(Fault("--port", f"cannot listen on port {port}", "choose another"))
    # In a session of its own, Ctrl-C does not reach the broker before its clients have left.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(address.port)],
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


def _serve(port: int) -> None:
    from iotcore import Broker

    def exit_with_parent() -> None:
        sys.stdin.buffer.read()  # The pipe closes however the parent ends, SIGKILL included.
        os._exit(0)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    logging.disable()  # The broker logs every routed packet as an error.
    Broker(port, LOOPBACK, max_payload_size=_LARGEST_PACKET_BYTES).run_forever()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
