"""The fuel prices that operators have ordered."""

from collections.abc import Iterable, Iterator, Sequence

from agc.control.commands import Refused, SetFuelPrice
from agc.errors import suggest
from agc.model.system import Unit

_WIDEST_FACTOR = 100.0


class FuelPrices:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = {unit.name: unit for unit in units}
        self._orders: dict[str, SetFuelPrice] = {}
        self._changed = False

    def order(self, order: SetFuelPrice) -> None:
        # A factor of 1 means the system file's price, whatever that may become. A price does not.
        if self._factor(order) == 1 and order.price_per_gj is None:
            self._orders.pop(order.unit, None)
        else:
            self._orders[order.unit] = order
        self._changed = True

    def has_changed(self) -> bool:
        """Since this was last asked."""
        changed, self._changed = self._changed, False
        return changed

    def priced(self, units: Iterable[Unit]) -> list[Unit]:
        factors = {name: self._factor(order) for name, order in self._orders.items()}
        return [unit.with_fuel_at(factors.get(unit.name, 1.0)) for unit in units]

    def snapshot(self) -> tuple[SetFuelPrice, ...]:
        return tuple(self._orders.values())

    def restore(self, orders: tuple[SetFuelPrice, ...]) -> Iterator[str]:
        """Yields what no longer fits."""
        before, changed, self._orders = self._orders, self._changed, {}
        for order in orders:
            try:
                self.order(order)
            except Refused as refusal:
                yield f"the fuel price of {order.unit}: {refusal}"
        self._changed = changed or self._orders != before

    def _factor(self, order: SetFuelPrice) -> float:
        if (unit := self._units.get(order.unit)) is None:
            remedy = suggest(order.unit, self._units)
            raise Refused(f'this area has no unit "{order.unit}"; {remedy}')
        if unit.cost is None:
            raise Refused(f"{unit.name} has no cost")
        factor = order.factor
        if order.price_per_gj is not None:
            if not unit.fuel_price_per_gj:
                raise Refused(f"the system file gives {unit.name} no fuel price: send a factor")
            factor = order.price_per_gj / unit.fuel_price_per_gj
        if not 1 / _WIDEST_FACTOR <= factor <= _WIDEST_FACTOR:
            raise Refused(f"that is {factor:.3g} times the system file's price: check the unit")
        return factor
