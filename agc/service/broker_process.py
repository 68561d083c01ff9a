"""The embedded broker's own process. It is run by path, so as not to load `agc` and NumPy."""

import logging
import os
import sys
import threading

from iotcore import Broker

_LARGEST_PACKET_BYTES = 16 * 2**20  # Above the daemon's own limit, which then gives the reason.


def _exit_with_parent() -> None:
    sys.stdin.buffer.read()  # The pipe closes however the parent ends, SIGKILL included.
    os._exit(0)


if __name__ == "__main__":
    host, port = sys.argv[1:]
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.disable()  # The broker logs every routed packet as an error.
    Broker(int(port), host, max_payload_size=_LARGEST_PACKET_BYTES).run_forever()
