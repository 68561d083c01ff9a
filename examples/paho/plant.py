"""A small island on plain paho-mqtt: python plant.py [HOST [PORT]]

`Unit` is what a real plant's gateway has to do. `main` stands in for the meters and the grid.
"""

import json
import sys
import time
from dataclasses import dataclass

import paho.mqtt.client as mqtt

AREA = "agc/main"
NOMINAL_HZ = 50.0
LOAD_MW = 7.2
SCAN_S = 0.5


@dataclass
class Unit:
    reference_mw: float
    ramp_mw_per_min: float
    governor_mw_per_hz: float
    setpoint_mw: float = 0.0
    expires: float = 0.0
    epoch: int = 0

    def hear(self, setpoint: dict) -> None:
        # A lower epoch is from a daemon that has been replaced.
        if setpoint["epoch"] >= self.epoch:
            self.setpoint_mw = setpoint["mw"]
            self.expires, self.epoch = setpoint["expires"], setpoint["epoch"]

    def follow(self, now: float) -> None:
        # With no setpoint in force, the unit stays where it is.
        if now <= self.expires:
            most_mw = self.ramp_mw_per_min * SCAN_S / 60
            self.reference_mw += min(max(self.setpoint_mw - self.reference_mw, -most_mw), most_mw)


def main(host: str = "127.0.0.1", port: str = "1883") -> None:
    units = {"diesel": Unit(5.0, 4.0, 3.2), "weir": Unit(1.5, 3.0, 1.2)}

    def on_message(_client, _data, message: mqtt.MQTTMessage) -> None:
        units[message.topic.rpartition("/")[2]].hear(json.loads(message.payload))

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    # Subscribing here renews the subscriptions after each reconnection.
    client.on_connect = lambda *_: client.subscribe([(f"{AREA}/setpoint/{u}", 0) for u in units])
    client.on_message = on_message
    client.connect_async(host, int(port))
    client.loop_start()

    while True:
        now = time.time()
        for unit in units.values():
            unit.follow(now)
        # The governors share what the references lack, at the price of a lower frequency.
        lack_mw = LOAD_MW - sum(unit.reference_mw for unit in units.values())
        sag_hz = lack_mw / sum(unit.governor_mw_per_hz for unit in units.values())
        points = {"frequency/f1": {"hz": NOMINAL_HZ - sag_hz}} | {
            f"unit/{name}": {"mw": unit.reference_mw + unit.governor_mw_per_hz * sag_hz}
            for name, unit in units.items()
        }
        for point, fields in points.items():
            client.publish(f"{AREA}/telemetry/{point}", json.dumps({"ts": now, **fields}))
        time.sleep(SCAN_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
