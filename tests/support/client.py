"""An outside program: plain paho-mqtt and the documented topics, with none of our code."""

import contextlib
import json
import queue
import socket
import threading
import time

import paho.mqtt.client as mqtt

from tests.support.processes import TIMEOUT_S


class Client:
    def __init__(self, port, topic_filter="agc/#", tls=None, user=None, password=None):
        self.inbox = queue.Queue()
        subscribed = threading.Event()
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"test{id(self)}")
        client.on_connect = lambda *_: client.subscribe(topic_filter)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._on_message
        if tls:
            client.tls_set_context(tls)
            client.username_pw_set(user, password)
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        assert subscribed.wait(TIMEOUT_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def _on_message(self, client, _, message):
        if hasattr(socket, "TCP_QUICKACK"):
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self.inbox.put(message)

    def send(self, topic, body, retain=False, qos=0):
        payload = body if isinstance(body, bytes) else json.dumps(body)
        return self._client.publish(topic, payload, qos, retain)

    def messages(self):
        """Fails in the end, or a wait among other traffic would never do so."""
        deadline_s = time.monotonic() + 2 * TIMEOUT_S
        while time.monotonic() < deadline_s:
            yield self.inbox.get(timeout=TIMEOUT_S)
        raise TimeoutError

    def until(self, **fields):
        """The topic and body of each message, up to the first with these fields."""
        heard, messages = [], self.messages()
        while not heard or not fields.items() <= heard[-1][1].items():
            message = next(messages)
            heard.append((message.topic, json.loads(message.payload)))
        return heard

    def next(self, topic, **fields):
        bodies = (json.loads(each.payload) for each in self.messages() if each.topic == topic)
        return next(body for body in bodies if fields.items() <= body.items())

    def tick(self, ts, areas):
        """Returns the states by area, and the setpoints that came before them by unit."""
        self.send("agc/clock", {"ts": ts})
        states, setpoints = {}, {}
        while states.keys() != set(areas):
            message = self.inbox.get(timeout=TIMEOUT_S)
            match message.topic.split("/"):
                case ["agc", area, "setpoint", unit]:
                    assert area not in states
                    setpoints[unit] = json.loads(message.payload)
                case ["agc", area, "state"] if json.loads(message.payload)["ts"] == ts:
                    states[area] = json.loads(message.payload)
        return states, setpoints


def packet(kind, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


def publication(topic, payload):
    return packet(0x30, len(topic).to_bytes(2) + topic.encode() + payload)


def bare_connection(port):
    """For publishing faster than any client in Python can."""
    connection = socket.create_connection(("127.0.0.1", port), TIMEOUT_S)
    connection.sendall(packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
    assert connection.recv(4) == b"\x20\2\0\0"
    return connection


@contextlib.contextmanager
def flooding(port, topic, payload):
    burst, done = publication(topic, payload) * 1000, threading.Event()

    def pour():
        deadline_s = time.monotonic() + 2 * TIMEOUT_S
        with bare_connection(port) as connection:
            while not done.is_set() and time.monotonic() < deadline_s:
                connection.sendall(burst)

    (thread := threading.Thread(target=pour)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
