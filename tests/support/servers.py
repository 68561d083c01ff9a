"""A real etcd, and Mosquitto as deploy/ secures it, on loopback."""

import contextlib
import getpass
import ssl
import subprocess
from pathlib import Path

import trustme

from agc.service.addresses import free_port
from tests.support.outside import program
from tests.support.processes import Mosquitto, eventually, listening

DEPLOY = Path(__file__).parents[2] / "deploy"
USERS = ("agc", "operator", "viewer", "simulator", "ridge", "north-f1", "north-scada")


def password(user):
    return f"pass phrase of {user}"


class Authority:
    def __init__(self, folder, name="ca"):
        self._folder, self._ca, self.path = folder, trustme.CA(), folder / f"{name}.pem"
        self._ca.cert_pem.write_to_path(self.path)

    def issue(self, name, host="127.0.0.1"):
        """The paths of the certificate and its key."""
        issued = self._ca.issue_cert(host, common_name=name)
        paths = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        issued.cert_chain_pems[0].write_to_path(paths[0])
        issued.private_key_pem.write_to_path(paths[1])
        return paths

    def context(self):
        return ssl.create_default_context(cafile=self.path)


class SecureMosquitto(Mosquitto):
    def __init__(self, folder, extra=""):
        super().__init__(folder)
        self.url, self.authority = self.url.replace("mqtt:", "mqtts:"), Authority(folder)
        self.authority.issue("broker")
        (folder / "passwords").write_text("".join(f"{u}:{password(u)}\n" for u in USERS))
        subprocess.run(
            [program("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords"], check=True
        )
        (folder / "mosquitto.acl").write_text((DEPLOY / "mosquitto.acl").read_text())
        text = (
            (DEPLOY / "mosquitto-secure.conf").read_text().replace("/mosquitto/config", str(folder))
        )
        text = text.replace("listener 8883", "listener {port} 127.0.0.1")
        self.settings = f"{text}{extra}\nuser {getpass.getuser()}\n"


@contextlib.contextmanager
def etcd(folder, *flags, scheme="http"):
    """Yields its URL and its process."""
    port, peer = free_port(), f"http://127.0.0.1:{free_port()}"
    url = f"{scheme}://127.0.0.1:{port}"
    command = [
        program("etcd", "etcd-server"),
        *(
            "--data-dir",
            folder / "etcd",
            "--listen-client-urls",
            url,
            "--advertise-client-urls",
            url,
        ),
        *("--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer),
        *("--initial-cluster", f"default={peer}", *flags),
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: listening(port))
            yield url, process
        finally:
            process.kill()
