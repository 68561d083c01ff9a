"""The demo's buttons: a scenario's events, sprung by hand."""

from collections.abc import Mapping
from typing import Any

import structlog

from agc.errors import Fault, Findings, InputError
from agc.formats.toml_table import open_mapping
from simulator.event_tables import read_events
from simulator.simulation import Simulation

log = structlog.get_logger()

_LARGEST_STEP_PCT = 50


class Drills:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def __call__(self, fields: Mapping[str, Any]) -> str:
        """`fields` are those of an `[[event]]`, but for `at_s`. Returns what happens, in words."""
        simulation, plant, findings = self._simulation, self._simulation.plant, Findings()
        if fields.get("kind") == "meter_repair":
            simulation.scada.mend()
            text = "all meters are repaired"
        else:
            table = open_mapping({**fields, "at_s": plant.elapsed_s}, "event", findings)
            events, faults = read_events([table], simulation.system)
            findings.raise_faults()
            for event in events:
                if max(abs(event.pct), 100 * abs(event.mw) / self._rated_mw()) > _LARGEST_STEP_PCT:
                    remedy = f"keep within {_LARGEST_STEP_PCT}%"
                    raise InputError(Fault("event", "the step is too large", remedy))
                plant.spring(event)
            for fault in faults:
                simulation.scada.fail(fault)
            text = str([*events, *faults][0])
        log.info("scenario", text=text, at_s=plant.elapsed_s)
        return text

    def _rated_mw(self) -> float:
        return sum(unit.rating_mw for unit in self._simulation.system.units)
