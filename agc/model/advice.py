"""Voltage setpoints that an operator may follow."""

from collections.abc import Mapping
from typing import NamedTuple


class Advice(NamedTuple):
    vm_pu: Mapping[str, float]
    mvar: Mapping[str, float]
    loss_saving_mw: float | None
