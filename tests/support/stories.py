"""Random stories for Hypothesis: what goes wrong on a plant, and what its operator orders."""

from typing import NamedTuple

from hypothesis import strategies as st

from tests.support.loop import event

STORY_S = 200
"""Long enough for a meter to be found frozen, an offset to be learnt and a hold to run out."""


class Story(NamedTuple):
    events: str
    """As in a scenario file."""
    stuck: tuple[str, ...]
    """The units that take no notice of their setpoints."""
    orders: dict[int, dict]
    """The body of each command, by the second at which it is given."""


def stories(system):
    """All of it befalls the system's first area."""
    area = system.areas[0]
    units = st.sampled_from(system.units_in(area.name))
    seconds = st.integers(2, STORY_S // 4).map(lambda cycle: 2 * cycle)
    return st.builds(
        Story,
        st.lists(_events(system, units, seconds), min_size=1, max_size=4).map("".join),
        st.lists(units.map(lambda unit: unit.name), max_size=1).map(tuple),
        st.dictionaries(
            st.integers(2, STORY_S // 2 - 10).map(lambda cycle: 2 * cycle),
            _orders(system, units),
            min_size=2,
            max_size=8,
        ),
    )


def _events(system, units, seconds):
    area = system.areas[0].name
    meters = st.sampled_from(["frequency/f1", "frequency/f2", _tie_point(system)])
    unit_meters = units.map(lambda unit: f"unit/{unit.name}")

    def meter_fault(at_s, point, fault, duration_s=1e6):
        keys = f'area = "{area}"\npoint = "{point}"\nduration_s = {duration_s}\n{fault}'
        return event(at_s, "meter_fault", keys)

    failures = st.sampled_from(["dead", "frozen", "bad"]).map('fault = "{}"'.format)
    return st.one_of(
        st.builds(meter_fault, seconds, meters | unit_meters, failures, st.sampled_from([30, 1e6])),
        st.builds(meter_fault, seconds, st.just("frequency/f1"), st.just(_offset(-0.1))),
        st.builds(meter_fault, seconds, unit_meters, st.sampled_from([_offset(-25), _offset(90)])),
        st.builds(event, seconds, st.just("unit_trip"), units.map('unit = "{0.name}"'.format)),
        st.builds(event, seconds, st.just("load_step"), st.just(f'area = "{area}"\nmw = 50')),
    )


def _orders(system, units):
    area = system.areas[0]
    tie = system.ties_of(area.name)[0]
    ends = {"from": tie.from_area, "to": tie.to_area}
    fixed = [
        {"op": "acknowledge"},
        {"op": "suspend"},
        {"op": "resume"},
        {"op": "monitor"},
        {"op": "set_area_mode", "mode": "flat_frequency"},
        {"op": "set_area_mode", "mode": "tie_line_bias"},
        {"op": "set_schedule", "mw": area.scheduled_interchange_mw + 20, "ramp_s": 60},
        {"op": "add_transaction", "name": "sale", "mw": 10, "end": 4e9, "ramp_s": 30, **ends},
        {"op": "cancel_transaction", "name": "sale"},
        {"op": "set_frequency", "hz": system.nominal_hz + 0.02},
        {"op": "substitute", "point": "frequency/f2", "value": system.nominal_hz, "duration_s": 41},
        {"op": "release", "point": "frequency/f1"},
    ]
    for_a_unit = units.flatmap(
        lambda unit: st.sampled_from(
            [
                {"op": "set_unit_mode", "unit": unit.name, "mode": "manual"},
                {"op": "set_unit_mode", "unit": unit.name, "mode": "regulating"},
                {"op": "set_limits", "unit": unit.name, "high_mw": 0.9 * unit.max_mw},
                {"op": "set_fuel_price", "unit": unit.name, "factor": 1.2},
            ]
        )
    )
    return st.one_of(st.sampled_from(fixed), st.sampled_from(fixed), for_a_unit)


def _tie_point(system):
    return f"tie/{system.ties_of(system.areas[0].name)[0].name}"


def _offset(size):
    return f'fault = "offset"\noffset = {size}'
