"""Whether a plan keeps every rule, and what it costs, from the input's own text and plain loops.

Nothing here is shared with agc's model.
"""

import math
from itertools import groupby, pairwise

import numpy as np

MW = 1e-4


def runs(on, hours, was_on, since_h):
    """Each spell on or off with its length, the one before the plan included."""
    spells = groupby([(was_on, since_h), *zip(on, hours, strict=True)], lambda pair: bool(pair[0]))
    return [(state, sum(length for _, length in spell)) for state, spell in spells]


def keeps_times(spells, up_h, down_h):
    return all(length >= (up_h if state else down_h) - 1e-9 for state, length in spells[:-1])


def switching_cost(spells, tiers, stop_cost=0):
    return sum(
        stop_cost if state else max([tiers[0][1], *(cost for lag, cost in tiers if length >= lag)])
        for state, length in spells[:-1]
    )


def check_pglib(case, plan):
    count, total = case["time_periods"], 0.0
    assert plan["units"].keys() == {*case["thermal_generators"], *case["renewable_generators"]}
    spare = np.zeros(count)
    for name, unit in case["thermal_generators"].items():
        on, mw = plan["units"][name]["on"], plan["units"][name]["mw"]
        low, high = unit["power_output_minimum"], unit["power_output_maximum"]
        was_on = bool(unit["unit_on_t0"])
        spells = runs(on, [1] * count, was_on, unit["time_up_t0" if was_on else "time_down_t0"])
        assert keeps_times(spells, unit["time_up_minimum"], unit["time_down_minimum"]), name
        assert all(on) or not unit["must_run"], name
        total += switching_cost(spells, [(each["lag"], each["cost"]) for each in unit["startup"]])
        points = [(each["mw"], each["cost"]) for each in unit["piecewise_production"]]
        states, outputs = [was_on, *on, True], [unit["power_output_t0"], *mw]
        for at in range(count):
            (before, now, after), (last, given) = states[at : at + 3], outputs[at : at + 2]
            if not now:
                assert given == 0, name
                most = min(unit["ramp_shutdown_limit"], low + unit["ramp_down_limit"])
                assert not before or last <= most + MW, name
                continue
            last = last if before else low
            top = min(
                high,
                last + unit["ramp_up_limit"],
                high if before else unit["ramp_startup_limit"],
                high if after else unit["ramp_shutdown_limit"],
            )
            assert max(low, last - unit["ramp_down_limit"]) - MW <= given <= top + MW, name
            spare[at] += top - given
            total += np.interp(given, *zip(*points, strict=True))
    for name, unit in case["renewable_generators"].items():
        mw = np.array(plan["units"][name]["mw"])
        assert (mw + MW >= unit["power_output_minimum"]).all(), name
        assert (mw - MW <= unit["power_output_maximum"]).all(), name
    generation = np.sum([unit["mw"] for unit in plan["units"].values()], axis=0)
    assert np.abs(generation - case["demand"]).max() < 10 * MW
    assert (spare + 10 * MW >= case["reserves"]).all()
    assert math.isclose(total, plan["total_cost"], rel_tol=1e-7)
    assert plan["bound"] <= plan["total_cost"]


def curve(table, mw):
    if "points" in table:
        return float(np.interp(mw, *zip(*table["points"], strict=True)))
    return sum(c * mw**power for power, c in enumerate(table.get("polynomial", [])))


def start_tiers(unit):
    given = unit.get("start_cost", 0)
    return given if isinstance(given, list) else [(0, given)]


def unit_spells(unit, on, hours):
    return runs(on, hours, unit.get("initial_on", True), unit.get("initial_h", math.inf))


def check_system(system, forecast, plan):
    """`system` is the parsed TOML, and `forecast` its columns, for periods of one length."""
    hours, units, total = plan["hours"], system["unit"], 0.0
    areas = system.get("area", [{"name": "main"}])
    net = {area["name"]: -np.array(forecast[area["name"]], dtype=float) for area in areas}
    spare = {name: 0 * mw for name, mw in net.items()}
    for unit in units:
        own, area = plan["units"][unit["name"]], unit.get("area", areas[0]["name"])
        net[area] += own["mw"]
        spare[area] += _check_unit(unit, own, hours[0], forecast.get(unit["name"]))
        spells = unit_spells(unit, own["on"], hours)
        assert keeps_times(spells, unit.get("min_up_h", 0), unit.get("min_down_h", 0)), unit
        total += switching_cost(spells, start_tiers(unit), unit.get("stop_cost", 0))
        running = (mw for mw, on in zip(own["mw"], own["on"], strict=True) if on)
        total += hours[0] * sum(curve(unit.get("cost", {}), mw) for mw in running)
    if losses := system.get("losses"):
        mw = np.array([plan["units"][unit["name"]]["mw"] for unit in units])
        net["main"] -= (mw * (np.array(losses["b"]) @ mw)).sum(axis=0) / losses.get("base_mva", 1)
    for tie in system.get("tie", []) if system.get("interchange") == "economic" else []:
        mw = np.array(plan["ties"][tie["name"]]["mw"])
        assert np.abs(mw).max() <= tie.get("limit_mw", math.inf) + MW
        net[tie["from"]] -= mw
        net[tie["to"]] += mw
    for area in areas:
        name, share = area["name"], system.get("plan", {}).get("reserve_pct", 0) / 100
        assert np.abs(net[name] - area.get("scheduled_interchange_mw", 0)).max() < 10 * MW
        fixed = max(area.get("spinning_reserve_mw", 0), area.get("contingency_mw", 0))
        needed = fixed + share * np.array(forecast[name])
        assert (spare[name] + 10 * MW >= needed).all()
    _check_water(system, forecast, plan)
    assert math.isclose(total, plan["total_cost"], rel_tol=1e-7, abs_tol=1e-3)
    assert plan["bound"] <= plan["total_cost"] + 1e-6


def _check_unit(unit, own, hour, available):
    """Returns its reserve."""
    kind, low, high = unit.get("kind", "steam"), unit["min_mw"], unit["max_mw"]
    ramp, mw = unit.get("ramp_mw_per_min", math.inf) * 60 * hour, np.array(own["mw"])
    assert all(own["on"]) or not unit.get("must_run")
    if kind in ("wind", "solar"):
        assert ((mw >= 0) & (mw <= np.array(available) + MW)).all()
        return 0
    if kind == "battery":
        each_way, size = math.sqrt(unit.get("round_trip_pct", 90) / 100), unit["energy_mwh"]
        charge = size / 2 - hour * np.where(mw > 0, mw / each_way, mw * each_way).cumsum()
        assert ((mw >= low - MW) & (mw <= high + MW)).all()
        assert ((charge >= 0.05 * size - MW) & (charge <= 0.95 * size + MW)).all()
        assert charge[-1] >= size / 2 - MW
        return np.minimum(high - mw, 2 * each_way * (charge - 0.05 * size))
    spare, states = 0 * mw, [unit.get("initial_on", True), *own["on"], True]
    for at, (last, given) in enumerate(pairwise([unit.get("initial_mw"), *mw])):
        before, now, after = states[at : at + 3]
        if not now:
            assert given == 0
            assert not before or (last or 0) <= min(unit.get("stop_mw", high), low + ramp) + MW
            continue
        last = last if before else low
        top = min(
            available[at] if available else high,
            high if last is None else last + ramp,
            high if before else unit.get("start_mw", high),
            high if after else unit.get("stop_mw", high),
            high,
        )
        assert max(low, (last or 0) - ramp) - MW <= given <= top + MW, unit
        assert not any(a + MW < given < b - MW for a, b in unit.get("forbidden_zones_mw", []))
        spare[at] = min(top - given, ramp / hour / 6)
    return spare


def _check_water(system, forecast, plan):
    hour, lakes, released = plan["hours"][0], system.get("reservoir", []), {}
    for lake in lakes:
        own = plan["reservoirs"][lake["name"]]
        hm3, head = np.array(own["hm3"]), 1.0
        if points := lake.get("head_m"):
            fit = np.polyfit(*zip(*points, strict=True), len(points) - 1)
            head = np.polyval(fit, (hm3[:-1] + hm3[1:]) / 2) / lake.get(
                "rated_head_m", points[-1][1]
            )
        flow = np.zeros(len(hm3) - 1)
        for unit in (each for each in system["unit"] if each.get("reservoir") == lake["name"]):
            pairs = zip(*map(plan["units"][unit["name"]].get, ("on", "mw")), strict=True)
            flow += [on * curve(unit["flow_m3_per_s"], mw) for on, mw in pairs]
        assert min(own["spill_m3_per_s"]) >= 0
        released[lake["name"]] = out = flow / head + own["spill_m3_per_s"]
        assert out.min() >= lake.get("min_release_m3_per_s", 0) - 1e-3
        assert out.max() <= lake.get("max_release_m3_per_s", math.inf) + 1e-3

    def natural(lake):
        usual = lake.get("inflow_m3_per_s", lake.get("budget_hm3_per_day", 0) / 0.0864)
        return np.array(forecast.get(lake["name"], [usual] * len(plan["hours"])), dtype=float)

    for lake in lakes:
        gain = natural(lake) - released[lake["name"]]
        for above in (each for each in lakes if each.get("downstream") == lake["name"]):
            # Minute by minute.
            before = [above.get("initial_release_m3_per_s", natural(above)[0])]
            minutes = np.repeat(released[above["name"]], round(60 * hour))
            late = np.append(before * round(60 * above.get("travel_h", 0)), minutes)
            gain += late[: len(minutes)].reshape(len(gain), -1).mean(axis=1)
        initial = lake.get("initial_hm3", 0)
        hm3 = initial + 0.0036 * hour * gain.cumsum()
        assert np.abs(hm3 - plan["reservoirs"][lake["name"]]["hm3"][1:]).max() < 1e-5
        assert hm3[-1] >= lake.get("final_hm3", initial) - 1e-5
        assert hm3.max() <= lake.get("max_hm3", math.inf) + 1e-5
        assert "budget_hm3_per_day" in lake or hm3.min() >= lake.get("min_hm3", 0) - 1e-5
