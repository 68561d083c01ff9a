"""An outside program: plain paho-mqtt and the documented topics, with none of our code."""

import json
import queue
import socket
import threading

import paho.mqtt.client as mqtt

from tests.support.processes import TIMEOUT_S


class Client:
    def __init__(self, port, topic_filter="agc/#"):
        self.inbox = queue.Queue()
        subscribed = threading.Event()
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"test{id(self)}")
        client.on_connect = lambda *_: client.subscribe(topic_filter)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._on_message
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

    def send(self, topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body)
        self._client.publish(topic, payload, retain=retain)

    def next(self, topic, **fields):
        while True:
            message = self.inbox.get(timeout=TIMEOUT_S)
            if message.topic == topic and fields.items() <= json.loads(message.payload).items():
                return json.loads(message.payload)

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
