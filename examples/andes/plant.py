"""Kundur's two-area case in ANDES, as the plant of `agc run kundur.toml --clock mqtt`.

Steps the eastern load and checks that frequency and interchange come back.
Exit status: 0 restored; 1 not restored; 2 the run could not be made.
"""

import argparse
import contextlib
import json
import math
import queue
import socket
import sys
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import andes
import numpy as np
import paho.mqtt.client as mqtt
from matplotlib.figure import Figure

SYSTEM = tomllib.loads(Path(__file__).with_name("kundur.toml").read_text())
CYCLE_S, NOMINAL_HZ = SYSTEM["cycle_s"], SYSTEM["nominal_hz"]
SCHEDULE_MW = SYSTEM["area"][0]["scheduled_interchange_mw"]

# The system file's names, in the order of the case's machines and lines.
UNITS = ["g1", "g2", "g3", "g4"]
TIES = ["circuit1", "circuit2", "circuit3"]
AREAS = {"west": [0, 1], "east": [2, 3]}
WEST_BUS, EAST_BUS = 7, 8

LOAD_STEP_AT_S = 30
TOLERANCE_HZ, TOLERANCE_MW = 0.005, 2.0
HOLD_S = 60  # Both must stay within tolerance this long, so a swing through zero does not pass.

# About a twelfth of a swing between the areas. A power of two lands on each tick exactly.
TIME_STEP_S = 0.125
START_TS = 1_800_000_000  # Fixed, so that runs repeat.
TIMEOUT_S = 30


class RunError(Exception):
    """Trouble that leaves no verdict on the control."""


@dataclass(frozen=True)
class Sample:
    time_s: float
    area_hz: np.ndarray
    tie_mw: np.ndarray  # Positive from west to east.
    unit_mw: np.ndarray
    setpoint_mw: np.ndarray


class Grid:
    """The case in MW and Hz. Once set up, ANDES holds powers on the system's base, not a unit's."""

    def __init__(self, meter: str) -> None:
        path = andes.get_case("kundur/kundur_full.xlsx")
        self.case = case = andes.load(path, setup=False, no_output=True, default_config=True)
        case.Toggle.u.v[:] = [0] * case.Toggle.n  # The case's own event, a line trip at 2 s.
        case.setup()
        # By default loads become impedances, which ignore Ppf and shed power as voltage sags.
        loads = case.PQ.config
        loads.p2p, loads.p2z, loads.q2q, loads.q2z = 1, 0, 1, 0
        # ANDES rebuilds its whole stored history whenever a run ends, so store none.
        solver = case.TDS.config
        solver.tstep, solver.save_every, solver.no_tqdm = TIME_STEP_S, 0, 1
        if not case.PFlow.run():
            raise RunError("ANDES could not solve the case's load flow")
        case.TDS.init()

        self.base_mva = case.config.mva
        # ANDES takes torque and power as equal in per unit.
        self.metered = case.GENROU.Pe if meter == "electrical" else case.GENROU.tm
        self.ties = np.equal(case.Line.bus1.v, WEST_BUS) & np.equal(case.Line.bus2.v, EAST_BUS)

    def advance(self, to_s: float) -> None:
        # run() carries on from where it stopped, to an absolute end time.
        self.case.TDS.config.tf = to_s
        if not self.case.TDS.run(no_summary=True):
            raise RunError(f"ANDES stopped before {to_s:g} s: {self.case.TDS.err_msg}")

    def add_load(self, bus: int, mw: float) -> None:
        self.case.PQ.Ppf.v[self.case.PQ.bus.v.index(bus)] += mw / self.base_mva

    def set_governor(self, unit: str, mw: float) -> None:
        # pref0 is the output at nominal speed. TGOV1 would divide paux0 by the droop.
        self.case.TGOV1.pref0.v[UNITS.index(unit)] = mw / self.base_mva

    def sample(self) -> Sample:
        bus, line, machine = self.case.Bus, self.case.Line, self.case.GENROU
        voltage_pu = bus.v.v * np.exp(1j * bus.a.v)
        west_pu, east_pu = voltage_pu[bus.idx2uid([WEST_BUS, EAST_BUS])]
        # P = Re(V I*) at the western end. Line charging draws no real power.
        current_pu = (west_pu - east_pu) / (line.r.v + 1j * line.x.v)[self.ties]
        speed_pu = [np.average(machine.omega.v[i], weights=machine.M.v[i]) for i in AREAS.values()]
        return Sample(
            time_s=float(self.case.dae.t),
            area_hz=np.array(speed_pu) * self.case.config.freq,
            tie_mw=(west_pu * current_pu.conj()).real * self.base_mva,
            unit_mw=self.metered.v * self.base_mva,
            setpoint_mw=self.case.TGOV1.pref0.v * self.base_mva,
        )


class Scada:
    """The lockstep of docs/mqtt.md."""

    def __init__(self, host: str, port: int) -> None:
        self.inbox: queue.Queue[mqtt.MQTTMessage] = queue.Queue()
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("agc/#")
        client.on_message = self._receive
        try:
            client.connect(host, port)
        except OSError as error:
            raise RunError(f"no broker at {host}:{port} ({error}); start `agc broker`") from error
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def cycle(self, sample: Sample) -> dict[str, float]:
        """Returns the setpoints in MW, by unit."""
        ts = START_TS + sample.time_s
        # The daemon may still be starting. A repeated tick moves nothing.
        deadline_s = time.monotonic() + TIMEOUT_S
        while time.monotonic() < deadline_s:
            self._publish(sample, ts)
            with contextlib.suppress(queue.Empty):
                return self._collect(ts, wait_s=1 if sample.time_s == 0 else TIMEOUT_S)
        raise RunError(
            f"the tick at {sample.time_s:g} s had no answer in {TIMEOUT_S} s; "
            "start `agc run kundur.toml --clock mqtt` on this broker"
        )

    def _receive(self, client: mqtt.Client, _: object, message: mqtt.MQTTMessage) -> None:
        # A broker without TCP_NODELAY holds its next message until this one is acknowledged.
        if hasattr(socket, "TCP_QUICKACK"):
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self.inbox.put(message)

    def _publish(self, sample: Sample, ts: float) -> None:
        # Both areas read one meter on each tie, or its losses would stand as an error in ACE.
        for (area, units), hz, sign in zip(AREAS.items(), sample.area_hz, (1, -1), strict=True):
            batch = {
                "frequency": {"f1": hz},
                "tie": dict(zip(TIES, sign * sample.tie_mw, strict=True)),
                "unit": {UNITS[i]: sample.unit_mw[i] for i in units},
            }
            self.client.publish(f"agc/{area}/telemetry", json.dumps(batch))
        self.client.publish("agc/clock", json.dumps({"ts": ts}))

    def _collect(self, ts: float, wait_s: float) -> dict[str, float]:
        setpoint_mw, waiting = {}, set(AREAS)
        while waiting:
            message = self.inbox.get(timeout=wait_s)
            if message.retain:  # An earlier run's state may carry the same ts.
                continue
            match message.topic.split("/"):
                case ["agc", _, "setpoint", unit] if unit in UNITS:
                    if (setpoint := json.loads(message.payload))["ts"] == ts:
                        setpoint_mw[unit] = setpoint["mw"]
                case ["agc", area, "state"] if json.loads(message.payload)["ts"] == ts:
                    waiting.discard(area)
        return setpoint_mw


def simulate(grid: Grid, scada: Scada, options: argparse.Namespace) -> list[Sample]:
    samples = [grid.sample()]
    for time_s in np.arange(0, options.duration, TIME_STEP_S):
        if time_s % CYCLE_S == 0:
            setpoint_mw = scada.cycle(samples[-1])
            if not options.no_control:
                for unit, mw in setpoint_mw.items():
                    grid.set_governor(unit, mw)
        if time_s == LOAD_STEP_AT_S:
            grid.add_load(EAST_BUS, options.step_mw)
        grid.advance(time_s + TIME_STEP_S)
        samples.append(grid.sample())
    return samples


def summarise(
    time_s: np.ndarray, values: np.ndarray, target: float, tolerance: float
) -> dict[str, float | None]:
    """`recovery_s` runs from the load step until the values are within tolerance for good."""
    after = time_s > LOAD_STEP_AT_S
    error = np.abs(values - target)
    outside_s = time_s[after & ~(error <= tolerance)]  # Written so that NaN is outside.
    last_outside_s = outside_s.max(initial=LOAD_STEP_AT_S)
    held = time_s[-1] - last_outside_s >= HOLD_S
    return {
        "target": target,
        "tolerance": tolerance,
        "before": values[~after][-1],
        "worst": values[after][error[after].argmax()],
        "end": values[-1],
        "recovery_s": last_outside_s - LOAD_STEP_AT_S if held else None,
    }


def judge(samples: list[Sample]) -> dict[str, Any]:
    """Uses the plant's own values, and nothing that the daemon reports."""
    time_s = np.array([each.time_s for each in samples])
    further_hz = np.array(
        [each.area_hz[abs(each.area_hz - NOMINAL_HZ).argmax()] for each in samples]
    )
    export_mw = np.array([each.tie_mw.sum() for each in samples])
    quantities = {
        "frequency_hz": summarise(time_s, further_hz, NOMINAL_HZ, TOLERANCE_HZ),
        "interchange_mw": summarise(time_s, export_mw, SCHEDULE_MW, TOLERANCE_MW),
    }
    recovery_s = [each["recovery_s"] for each in quantities.values()]
    if 0 in recovery_s:
        raise RunError("the load step left nothing to restore; give a larger --step-mw")
    before = samples[time_s.searchsorted(LOAD_STEP_AT_S)]
    moved_mw = samples[-1].unit_mw - before.unit_mw
    return {
        "restored": None not in recovery_s,
        **quantities,
        "unit_change_mw": dict(zip(UNITS, moved_mw, strict=True)),
    }


def table(result: dict[str, Any]) -> str:
    columns = ["target", "tolerance", "before", "worst", "end"]
    lines = [" " * 16 + "".join(f"{name:>11}" for name in [*columns, "recovery"])]
    for key, label, digits in [
        ("frequency_hz", "Frequency, Hz", 4),
        ("interchange_mw", "Interchange, MW", 2),
    ]:
        row = result[key]
        cells = [f"{row[name]:.{digits}f}" for name in columns]
        cells.append("none" if row["recovery_s"] is None else f"{row['recovery_s']:.0f} s")
        lines.append(f"{label:16}" + "".join(f"{cell:>11}" for cell in cells))
    verdict = "Restored: both were" if result["restored"] else "Not restored: both must be"
    return "\n".join([*lines, f"{verdict} within tolerance for the last {HOLD_S} s."])


def plot(samples: list[Sample], path: Path) -> None:
    figure = Figure(figsize=(9, 8), layout="constrained")
    frequency, interchange, units = figure.subplots(3, sharex=True)
    time_s = [each.time_s for each in samples]
    frequency.plot(time_s, [each.area_hz for each in samples], label=list(AREAS))
    frequency.set_ylabel("Frequency, Hz")
    interchange.plot(time_s, [each.tie_mw.sum() for each in samples], label="west to east")
    interchange.set_ylabel("Interchange, MW")
    for axes, target, tolerance in [
        (frequency, NOMINAL_HZ, TOLERANCE_HZ),
        (interchange, SCHEDULE_MW, TOLERANCE_MW),
    ]:
        axes.axhspan(target - tolerance, target + tolerance, color="0.88", label="tolerance")
    units.plot(time_s, [each.unit_mw for each in samples], label=UNITS)
    units.set_prop_cycle(None)
    units.plot(time_s, [each.setpoint_mw for each in samples], linestyle=":")
    units.set(xlabel="Time, s", ylabel="Output and setpoint (dotted), MW")
    for axes in figure.axes:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path)


def broker_address(text: str) -> tuple[str, int]:
    url = urlsplit(text)
    if url.scheme != "mqtt" or not url.hostname:
        raise argparse.ArgumentTypeError("write it as mqtt://HOST:PORT")
    return url.hostname, url.port or 1883


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--broker", type=broker_address, default="mqtt://127.0.0.1:1883", help="(%(default)s)")
    add("--step-mw", type=float, default=50, help="load added in the east (%(default)s)")
    add("--duration", type=int, default=600, help="simulated seconds (%(default)s)")
    add(
        "--meter",
        choices=["electrical", "mechanical"],
        default="electrical",
        help="the power that units report (%(default)s)",
    )
    add("--no-control", action="store_true", help="ignore the setpoints")
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--plot", type=Path, metavar="FILE", help="draw the run")
    options = parser.parse_args()
    if options.duration <= LOAD_STEP_AT_S + HOLD_S:
        parser.error(f"--duration must be over {LOAD_STEP_AT_S + HOLD_S}")
    if not math.isfinite(options.step_mw):
        parser.error("--step-mw must be finite")
    return options


def main() -> int:
    options = parse_options()
    try:
        with contextlib.closing(Scada(*options.broker)) as scada:
            samples = simulate(Grid(options.meter), scada, options)
        result = judge(samples)
        print(json.dumps(result) if options.json else table(result))
        if options.plot:
            plot(samples, options.plot)
    except (RunError, OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0 if result["restored"] else 1


if __name__ == "__main__":
    sys.exit(main())
