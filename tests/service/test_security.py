"""TLS, passwords, the access list and the token, against Mosquitto."""

import json
import socket
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest

from agc.errors import InputError
from agc.service.credentials import Credentials, read_token, server_at
from tests.support.client import Client
from tests.support.processes import TIMEOUT_S, call, eventually
from tests.support.servers import USERS, Authority, SecureMosquitto, password
from tests.support.systems import ONE_AREA

TOKEN = "0123456789abcdef-token"
WRITERS = {
    "north/telemetry/unit/ridge": {"ridge", "north-scada", "simulator"},
    "north/telemetry/unit/other": {"north-scada", "simulator"},
    "north/telemetry/frequency/f1": {"north-f1", "north-scada", "simulator"},
    "north/telemetry": {"north-scada", "simulator"},
    "south/telemetry/frequency/f1": {"simulator"},
    "north/command": {"operator"},
    "clock": {"simulator"},
} | {
    f"north/{topic}": {"agc"}
    for topic in (
        "setpoint/ridge",
        "setpoints",
        "state",
        "command/result",
        "daemon",
        "memory",
        "pool/south",
    )
}


@pytest.fixture
def secure(tmp_path, request):
    broker = SecureMosquitto(tmp_path, getattr(request, "param", ""))
    broker.start()
    yield broker
    broker.stop()


def signed_in(broker, user):
    return Client(broker.port, "agc/#", broker.authority.context(), user, password(user))


def test_each_user_can_publish_only_its_own_topics(secure):
    with signed_in(secure, "viewer") as viewer, signed_in(secure, "ridge") as plant:
        for user in USERS:
            with signed_in(secure, user) as client:
                for topic in WRITERS:
                    client.send(f"agc/{topic}", {"by": user}, qos=1).wait_for_publish(TIMEOUT_S)
        with signed_in(secure, "agc") as daemon:
            daemon.send("agc/north/setpoint/other", {"by": "last"})
            daemon.send("agc/north/setpoint/ridge", {"by": "last"})
            heard, by_plant = viewer.until(by="last"), plant.until(by="last")
    passed = {(topic.removeprefix("agc/"), body["by"]) for topic, body in heard[:-1]}
    assert passed == {(topic, user) for topic, users in WRITERS.items() for user in users}
    assert {topic for topic, _ in by_plant} == {"agc/north/setpoint/ridge"}


@pytest.mark.slow
def test_the_whole_loop_runs_under_the_access_list_and_shows_no_secret(agc, secure, write):
    def options(user):
        return "--broker", secure.url, "--broker-ca", secure.authority.path, "--broker-user", user

    saved = write(b"\xef\xbb\xbf" + f"{password('agc')}\r\n".encode(), "saved-by-notepad")
    common = "three-area", "--clock", "mqtt", "--log-level", "debug"
    daemon = agc("run", *common, *options("agc"), "--broker-password-file", saved)
    stranger = agc("run", *common, *options("agc"), AGC_BROKER_PASSWORD="wrong phrase")
    plant = agc(
        "simulate", *common, *options("simulator"), "--duration", 10,
        AGC_BROKER_PASSWORD=password("simulator"),
    )  # fmt: skip
    assert plant.wait() == 0
    assert daemon.metric("agc_status", area="north", status="controlling") == 1
    for user, status in (("operator", 0), ("viewer", 1)):
        given = (
            "--broker-password-file",
            write(password(user), user),
            "--timeout",
            1 if status else 60,
        )
        assert call("ctl", "north", "suspend", *options(user), *given).exit_code == status
    assert len(daemon.logged("command")) == 1
    (line, *_) = eventually(lambda: stranger.logged("cannot reach the broker"))
    assert "Not authorized" in line["cause"]
    for each in (daemon, stranger):
        assert "phrase" not in each.err + "".join(each.get(p)[1] for p in ("", "metrics", "readyz"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "secure", ["require_certificate true\nuse_identity_as_username true"], indirect=True
)
def test_client_certificates_and_a_broker_that_is_not_the_one_expected(agc, secure, tmp_path):
    cert, key = secure.authority.issue("agc")
    ours, theirs = secure.authority.path, Authority(tmp_path, "other").path
    own = "--broker-cert", cert, "--broker-key", key
    agc("run", "island", "--broker", secure.url, "--broker-ca", ours, *own).ready()

    def status(url, *options):
        return call("ctl", "island", "--broker", url, "--timeout", 1, *options)

    assert eventually(lambda: status(secure.url, "--broker-ca", ours, *own).exit_code == 0)
    assert "cannot reach the broker" in status(secure.url, "--broker-ca", ours).stderr
    assert "verify failed" in status(secure.url, "--broker-ca", theirs, *own).stderr
    by_name = secure.url.replace("127.0.0.1", "localhost")
    assert "Hostname mismatch" in status(by_name, "--broker-ca", ours, *own).stderr


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://localhost", ("localhost", 1883, False)),
        ("MQTTS://localhost", ("localhost", 8883, True)),
        ("mqtt://[::1]:8/", ("::1", 8, False)),
    ],
)
def test_broker_addresses(url, address):
    server = server_at(url, "broker", Credentials())
    assert (server.host, server.port, bool(server.tls)) == address


@pytest.mark.parametrize(
    ("url", "given", "words"),
    [
        ("localhost:1883", {}, "mqtt://HOST:PORT"),
        ("mqtt://", {}, "mqtt://HOST:PORT"),
        ("mqtt://user:hunter2", {}, "mqtt://HOST:PORT"),
        ("mqtt://localhost?password=hunter2", {}, "mqtt://HOST:PORT"),
        ("mqtt://user:hunter2@localhost", {}, "--broker-password-file"),
        ("mqtt://localhost", {"ca": "hunter2"}, "begin with mqtts://"),
        ("mqtts://localhost", {"ca": "hunter2"}, "give a PEM file"),
        ("mqtts://localhost", {"cert": "hunter2"}, "give a PEM certificate"),
        ("mqtts://localhost", {"key": "hunter2"}, "add --broker-cert"),
        ("mqtt://localhost", {"password_file": "hunter2"}, "no user"),
        ("mqtt://localhost", {"password_file": "\n"}, "it is empty"),
        ("mqtt://localhost", {"password_file": "hunter2\nhunter2"}, "not one line"),
    ],
)
def test_a_fault_in_the_credentials_is_named_and_no_secret_is_echoed(write, url, given, words):
    files = {key: write(text, "file") for key, text in given.items()}
    with pytest.raises(InputError, match=words) as raised:
        server_at(url, "broker", Credentials(**files))
    assert "hunter2" not in str(raised.value)


def test_a_short_token_is_refused(write):
    with pytest.raises(InputError, match="16 or more"):
        read_token(write("letmein", "token"))


def post(daemon, body, token=TOKEN, path="areas/a/command"):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    data = body if isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(daemon.url + path, data, headers)
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, json.load(response)


def test_http_changes_nothing_without_the_token(agc, mosquitto, write):
    arguments, suspend = (
        ("run", write(ONE_AREA), "--broker", mosquitto.url),
        {"id": 1, "op": "suspend"},
    )
    closed, daemon = agc(*arguments, "--prefix", "other"), agc(*arguments, AGC_HTTP_TOKEN=TOKEN)
    assert post(closed.ready(), suspend)[0] == 403
    assert [post(daemon.ready(), suspend, each)[0] for each in (None, TOKEN[:-1], "é")] == [401] * 3
    assert post(daemon, suspend, None, "metrics")[0] == 401
    assert not daemon.logged("command")

    assert post(daemon, suspend) == (200, {"id": 1, "ok": True, "error": None})
    assert post(daemon, {"id": 2, "op": "explode"})[0] == 400
    assert post(daemon, suspend, path="areas/b/command")[0] == 404
    assert post(daemon, b" " * 20_000)[0] == 413
    with socket.create_connection(("127.0.0.1", urlsplit(daemon.url).port)) as broken:
        broken.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in broken.recv(100)
    assert daemon.logged("command")[0]["source"] == "http"
    assert TOKEN not in daemon.err + daemon.get("metrics")[1] + daemon.get("")[1]
