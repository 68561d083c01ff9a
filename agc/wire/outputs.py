"""Setpoint and state payloads."""

from msgspec.json import encode

from agc.control.alarms import summarised
from agc.control.by_unit import as_dict
from agc.control.decision import Decision
from agc.model.advice import Advice
from agc.model.system import System
from agc.wire.plans import encode_advice
from agc.wire.succession import Role
from agc.wire.topics import Message, Topics


def setpoint_lifetime_s(system: System) -> float:
    """As long as telemetry stays good, and always long enough to ride out two lost cycles."""
    return max(system.stale_s, 3 * system.cycle_s)


def cycle_messages(
    decision: Decision, epoch: int, system: System, topics: Topics, role: Role = Role.LEADER
) -> list[Message]:
    """The setpoints and then the state, which tells a lockstep simulator that the cycle is over."""
    area, setpoints_mw = decision.area, as_dict(decision.setpoints_mw)
    stamp = {
        "ts": decision.ts,
        "expires": decision.ts + setpoint_lifetime_s(system),
        "cycle": decision.cycle,
        "epoch": epoch,
    }
    if setpoints_mw and system.area(area).batch_setpoints:
        messages = [Message(topics.setpoints(area), encode({"mw": setpoints_mw, **stamp}))]
    else:
        messages = [
            Message(topics.setpoint(area, unit), encode({"mw": mw, **stamp}))
            for unit, mw in setpoints_mw.items()
        ]
    if decision.advice:
        messages.append(
            Message(topics.commitment_advice(area), encode_advice(decision.advice, stamp))
        )
    if hour := decision.ended_hour:
        record = {
            "ts": decision.ts,
            **vars(hour),
            "inadvertent_mwh": hour.actual_mwh - hour.scheduled_mwh,
            "on_peak_total_mwh": decision.inadvertent_on_peak_mwh,
            "off_peak_total_mwh": decision.inadvertent_off_peak_mwh,
        }
        messages.append(Message(topics.inadvertent(area), encode(record), retain=True))
    return [*messages, state_message(decision, epoch, topics, role)]


def state_message(
    decision: Decision, epoch: int, topics: Topics, role: Role = Role.LEADER
) -> Message:
    """Whoever sends it gives the highest epoch known, since the next leader may have no other."""
    state = {
        "ts": decision.ts,
        "cycle": decision.cycle,
        "epoch": epoch,
        "role": role,
        "status": decision.status,
        "reason": decision.reason,
        "ace_mw": decision.ace_mw,
        "frequency_hz": decision.frequency_hz,
        "net_interchange_mw": decision.net_interchange_mw,
        "scheduled_interchange_mw": decision.scheduled_interchange_mw,
        "lambda": decision.price,
        "losses_mw": decision.losses_mw,
        "scheduled_frequency_hz": decision.scheduled_frequency_hz,
        "economy_mw": decision.economy_mw,
        "netting_mw": decision.netting_mw,
        "payback_mw": decision.payback_mw,
        "time_error_s": decision.time_error_s,
        "mode": decision.mode,
        "region": decision.region,
        "reserve_mw": decision.reserve_mw,
        "contingency_mw": decision.contingency_mw,
        "unit_modes": decision.unit_modes,
        "alarms": summarised(decision.alarms),
    }
    return Message(topics.state(decision.area), encode(state), retain=True)


def advice_message(
    area: str, ts: float, answer: Advice | str, system: System, topics: Topics
) -> Message:
    """`answer` is the advice, or why there is none."""
    advice = Advice({}, {}, None) if isinstance(answer, str) else answer
    units = [unit.name for unit in system.units_in(area) if unit.name in advice.vm_pu]
    body = {
        "ts": ts,
        "expires": ts + 2 * system.voltage_advice_s,
        "vm_pu": {unit: advice.vm_pu[unit] for unit in units},
        "mvar": {unit: advice.mvar[unit] for unit in units},
        "loss_saving_mw": advice.loss_saving_mw,
        "error": answer if isinstance(answer, str) else None,
    }
    return Message(topics.voltage_advice(area), encode(body), retain=True)
