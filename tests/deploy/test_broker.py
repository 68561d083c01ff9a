"""The broker of the Compose file."""

import re

import pytest

from agc.wire.payloads import MAX_PAYLOAD_BYTES
from tests.deploy.stack import compose_services
from tests.support.client import Client, bare_connection, publication
from tests.support.processes import TIMEOUT_S
from tests.support.servers import DEPLOY


def test_every_image_is_pinned_to_a_release():
    images = [each["image"] for each in compose_services("standby.env").values() if "image" in each]
    assert images
    assert [image for image in images if not re.search(r":v?\d+\.\d+\.\d+$", image)] == []


def test_the_broker_passes_the_largest_payload_and_has_a_limit_of_its_own(stack):
    stack.up("mosquitto", compose_services()["mosquitto"])
    port = stack.ports["mosquitto:1883"]
    with Client(port) as client, bare_connection(port) as sender:
        sender.sendall(publication("agc/a/telemetry", bytes(MAX_PAYLOAD_BYTES)))
        assert len(client.inbox.get(timeout=TIMEOUT_S).payload) == MAX_PAYLOAD_BYTES
        with pytest.raises(ConnectionError):
            for _ in range(10):
                sender.sendall(publication("other", bytes(3 * MAX_PAYLOAD_BYTES)))


def test_both_configurations_have_the_same_packet_limit():
    plain, secure = (
        re.findall(r"^max_packet_size (\d+)$", (DEPLOY / name).read_text(), re.MULTILINE)
        for name in ("mosquitto.conf", "mosquitto-secure.conf")
    )
    assert plain == secure != []
