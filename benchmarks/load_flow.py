"""The load flow against lightsim2grid and pandapower: cold, and warm on a sustained load ramp."""

import logging
import time
import warnings
from collections.abc import Callable
from statistics import median

import numpy as np
import pandapower
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_matpower
from pandapower.converter.pypower import from_ppc
from threadpoolctl import threadpool_limits

from agc.formats.matpower_network import read_network
from agc.network.flow import load_flow
from agc.network.newton import Newton
from benchmarks.data import MATPOWER_CASES, case_tables

CASES = ("case1354pegase", "case2869pegase", "case9241pegase")
ALGORITHMS = ("NR_KLU", "NRSing_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU")
CYCLES = 100
RISE = 5e-4
"""Of all load and generation in each cycle: 1.5% a minute."""
NOISE = 1e-3
"""Of each bus's load in each cycle."""
TOLERANCE_PU = 1e-8

Step = Callable[[float, np.ndarray], np.ndarray]
"""Scales generation, and each bus's load, and returns the voltages' magnitudes."""


def ours(network) -> Step:
    flow = load_flow(network)
    newton, state = Newton(flow.equations), flow.state
    load_pu = network.buses.load_mva / network.base_mva
    generation_pu = network.injection_mva() / network.base_mva + load_pu

    def step(scale, load_scales):
        nonlocal state
        injection_pu = scale * generation_pu.real + 1j * generation_pu.imag - load_scales * load_pu
        state = newton.solve(state, injection_pu)
        return np.abs(state.voltage)

    return step


def _lightsim_grid(tables, algorithm):
    grid = init_from_matpower(tables)
    grid.change_algorithm(getattr(AlgorithmType, algorithm))
    grid.deactivate_result_computation()
    return grid


def _case_voltage(network):
    return network.buses.vm_pu * np.exp(1j * network.buses.va_rad)


def lightsim(network, tables, algorithm) -> Step:
    grid = _lightsim_grid(tables, algorithm)
    voltage = grid.ac_pf(_case_voltage(network), 200, TOLERANCE_PU * network.base_mva)
    bus = np.array([load.bus_id for load in grid.get_loads()])
    load_mva, mw = network.buses.load_mva[bus], network.generators.output_mva.real
    all_loads, all_units = np.ones(len(bus), dtype=bool), np.ones(len(mw), dtype=bool)

    def step(scale, load_scales):
        nonlocal voltage
        scaled = load_mva * load_scales[bus]
        grid.update_loads_p(all_loads, scaled.real.astype(np.float32))
        grid.update_loads_q(all_loads, scaled.imag.astype(np.float32))
        grid.update_gens_p(all_units, (scale * mw).astype(np.float32))
        voltage = grid.ac_pf(voltage, 200, TOLERANCE_PU * network.base_mva)
        return np.abs(voltage)

    return step


def panda(network, tables) -> Step:
    bus_table = tables["bus"].copy()
    bus_table[:, 9] = 380  # With unlike base voltages its converter changes some branches.
    net = from_ppc({**tables, "bus": bus_table})
    pandapower.runpp(net, trafo_model="pi", lightsim2grid=False, tolerance_mva=TOLERANCE_PU)
    base = {name: net[name][["p_mw", "q_mvar"]].to_numpy() for name in ("load", "sgen")}
    bus = {name: net.bus.index.get_indexer(net[name].bus) for name in base}
    mw = net.gen.p_mw.to_numpy().copy()
    recycle = {"bus_pq": True, "gen": True, "trafo": False}

    def step(scale, load_scales):
        for name in base:  # Negative loads are its static generators.
            net[name][["p_mw", "q_mvar"]] = base[name] * load_scales[bus[name], None]
        net.gen["p_mw"] = scale * mw
        pandapower.runpp(net, recycle=recycle, lightsim2grid=False, tolerance_mva=TOLERANCE_PU)
        return net.res_bus.vm_pu.to_numpy()

    return step


def warm_ms(steps: dict[str, Step], buses: int) -> tuple[dict[str, float], float]:
    """Mean times, so that our factorisations count, and the largest difference from our answer."""
    rng, times, difference_pu = np.random.default_rng(1), {name: [] for name in steps}, 0.0
    for cycle in range(-2, CYCLES):
        scale = 1 + RISE * (cycle - CYCLES)  # Up to the case's own load.
        load_scales, answers = scale * (1 + NOISE * rng.standard_normal(buses)), []
        for name, step in steps.items():
            began_s = time.perf_counter()
            answers.append(step(scale, load_scales))
            times[name].append(time.perf_counter() - began_s)
        difference_pu = max(difference_pu, float(np.abs(np.array(answers) - answers[0]).max()))
    return {name: 1e3 * float(np.mean(each[2:])) for name, each in times.items()}, difference_pu


def cold_ms(network, tables) -> tuple[float, float]:
    """From the case in memory: admittances, ordering, factors and iteration."""
    times = {name: [] for name in ("agc", *ALGORITHMS)}
    for _ in range(25):
        for name in times:
            grid = name != "agc" and _lightsim_grid(tables, name)
            began_s = time.perf_counter()
            if grid:
                assert len(grid.ac_pf(_case_voltage(network), 200, TOLERANCE_PU * network.base_mva))
            else:
                load_flow(network)
            times[name].append(1e3 * (time.perf_counter() - began_s))
    return median(times.pop("agc")), min(map(median, times.values()))


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print(
        "| Buses | Warm, ms | lightsim2grid | Ratio | pandapower | Times faster "
        "| Cold, ms | lightsim2grid | Ratio | Voltages differ by |\n" + "|---" * 10 + "|"
    )
    for name in CASES:
        path = MATPOWER_CASES / f"{name}.m"
        network, tables = read_network(path, costs=False), case_tables(path)
        buses = len(network.buses.names)
        steps = {"agc": ours(network), "pandapower": panda(network, tables)}
        steps |= {each: lightsim(network, tables, each) for each in ALGORITHMS}
        warm, difference_pu = warm_ms(steps, buses)
        own, best, slow = warm["agc"], min(ALGORITHMS, key=warm.get), warm["pandapower"]
        cold, peer_cold = cold_ms(network, tables)
        print(
            f"| {buses:,} | {own:.2f} | {warm[best]:.2f} ({best}) | {own / warm[best]:.2f} "
            f"| {slow:.1f} | {slow / own:.1f} | {cold:.1f} | {peer_cold:.1f} "
            f"| {cold / peer_cold:.2f} | {difference_pu:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
