import json
import os
import subprocess
from pathlib import Path

import pytest


class Peer:
    def __init__(self, process):
        self.process = process

    def __call__(self, name, **arguments):
        print(json.dumps([name, arguments]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def encode(self, kind, *metrics, **others):
        return bytes.fromhex(self("encode", kind=kind, metrics=metrics, **others))

    def decode(self, kind, data):
        return self("decode", kind=kind, data=data.hex())


@pytest.fixture
def peer():
    python = os.environ.get("SPARKPLUG_PYTHON") or pytest.skip("make test sets SPARKPLUG_PYTHON")
    command = [python, Path(__file__).with_name("peer.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as own:
        yield Peer(own)
        own.kill()
