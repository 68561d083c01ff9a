"""A real etcd cluster on loopback, whose members a test can pause and whose users it can set up."""

import contextlib
import json
import signal
import subprocess

from agc.service.addresses import Server, free_port
from tests.support.outside import program
from tests.support.processes import eventually

USER = "agc"
PASSWORD = "correct-horse"


class Cluster:
    """Passwords are hashed at etcd's default cost, unless the flags say otherwise."""

    def __init__(self, folder, size, *flags):
        self._folder = folder
        self._flags = flags
        self._exits = contextlib.ExitStack()
        ports = set()
        while len(ports) < 2 * size:
            ports.add(free_port())
        self.ports = [ports.pop() for _ in range(size)]
        self._peer_urls = [f"http://127.0.0.1:{port}" for port in ports]
        self.urls = [f"http://127.0.0.1:{port}" for port in self.ports]
        self._processes = {}

    def __enter__(self):
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            for index in range(len(self.ports)):
                self._start(index)
            eventually(lambda: self._etcdctl("endpoint health").returncode == 0)
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        self._exits.close()

    def servers(self, password=PASSWORD):
        """The members as agc is given them, with those that follow in etcd's own election first."""
        status = json.loads(self.ctl("endpoint status --write-out json"))
        is_raft_leader = {
            each["Endpoint"]: each["Status"]["leader"] == each["Status"]["header"]["member_id"]
            for each in status
        }
        ports = sorted(self.ports, key=lambda port: is_raft_leader[f"http://127.0.0.1:{port}"])
        return [Server("127.0.0.1", port, user=USER, password=password) for port in ports]

    def pause(self, server):
        self._processes[server.port].send_signal(signal.SIGSTOP)

    def resume(self, server):
        self._processes[server.port].send_signal(signal.SIGCONT)

    def enable_auth(self):
        for words in (
            "user add root:unused",
            "user grant-role root root",
            f"user add {USER}:{PASSWORD}",
            "role add agc",
            "role grant-permission agc --prefix readwrite agc/",
            f"user grant-role {USER} agc",
            "auth enable",
        ):
            self.ctl(words)

    def ctl(self, words):
        run = self._etcdctl(words)
        assert run.returncode == 0, run.stderr
        return run.stdout

    def _etcdctl(self, words):
        command = [program("etcdctl", "etcd-client"), "--endpoints", ",".join(self.urls)]
        command += ["--dial-timeout", "30s", "--command-timeout", "30s", *words.split()]
        return subprocess.run(command, capture_output=True, text=True)

    def _start(self, index):
        everyone = ",".join(f"m{number}={url}" for number, url in enumerate(self._peer_urls))
        command = [
            program("etcd", "etcd-server"),
            *("--name", f"m{index}"),
            *("--data-dir", self._folder / f"etcd{index}"),
            *("--listen-client-urls", self.urls[index]),
            *("--advertise-client-urls", self.urls[index]),
            *("--listen-peer-urls", self._peer_urls[index]),
            *("--initial-advertise-peer-urls", self._peer_urls[index]),
            *("--initial-cluster", everyone),
            *self._flags,
        ]
        process = self._exits.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self._exits.callback(process.kill)
        self._processes[self.ports[index]] = process


def jwt_flags(folder, lifetime_s):
    """The flags that make etcd issue JSON Web Tokens in place of its simple ones."""
    openssl = program("openssl", "openssl")
    private = folder / "jwt.key"
    public = folder / "jwt.pub"
    for command in (
        [openssl, "genrsa", "-out", private, "2048"],
        [openssl, "rsa", "-in", private, "-pubout", "-out", public],
    ):
        subprocess.run(command, check=True, capture_output=True)
    options = f"pub-key={public},priv-key={private},sign-method=RS256,ttl={lifetime_s}s"
    return "--auth-token", f"jwt,{options}"
