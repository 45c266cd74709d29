"""The grid and the engine, as a meter or a genset controller would see them.

The physics needs neither voltages nor currents, so these are worked out from its results. They
are plausible, and no more: the grid is stiff and balanced, and is dead while it is lost.
"""

from collections.abc import Collection, Mapping
from math import hypot, inf

from orcpilot.plant.io_map.registers import Quantity
from orcpilot.plant.model import Plant

_MAGNETISING_SHARE = 0.45  # an induction generator's reactive power, of its rated power; assumed
_PHASE_V = (230.0, 277.0, 120.0, 127.0, 347.0, 400.0)


class Surroundings:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.followers: dict[str, Quantity] = {
            name: point.simulated_as
            for name, point in plant.io.own_points.items()
            if point.simulated_as
        }
        poles_at_50_hz = 3000 / plant.ratings.synchronous_rpm
        at_50_hz = abs(poles_at_50_hz - round(poles_at_50_hz)) < 0.01
        self._hz = self._usual("grid_frequency", (50.0, 60.0) if at_50_hz else (60.0, 50.0))
        self._volts = self._usual("grid_voltage", _PHASE_V[self._hz > 55 :] + _PHASE_V)
        self._engine_rpm = self._usual("engine_speed", (30 * self._hz, 1500.0, 1800.0))
        self._load_pct = self._usual("engine_load", (75.0,))
        self._coolant_c = self._usual("engine_coolant", (85.0,))

    def quantities(
        self, values: Mapping[str, float], faults: Collection[str], engine_load_pct: float | None
    ) -> dict[Quantity, float]:
        """`values` are the standard signals. Without a load, the heat source is no engine."""
        live = "grid_loss" not in faults
        kvar = _MAGNETISING_SHARE * self._plant.ratings.gross_kw
        on_line = live and values["contactor_closed"] == 1
        load_pct = self._load_pct if engine_load_pct is None else engine_load_pct
        return {
            "grid_voltage": self._volts * live,
            "grid_frequency": self._hz * live,
            "phase_current": 1e3 * hypot(values["gross_kw"], kvar) / (3 * self._volts) * on_line,
            "generator_speed": values["speed_rpm"],
            "generator_power": values["gross_kw"],
            "engine_running": float(load_pct > 0),
            "engine_speed": self._engine_rpm * (load_pct > 0),
            "engine_load": load_pct,
            "engine_coolant": self._coolant_c if engine_load_pct is None else values["hot_in_c"],
        }

    def own_inputs(
        self, values: Mapping[str, float], faults: Collection[str], engine_load_pct: float | None
    ) -> dict[str, float]:
        """The true value of each of the `followers`."""
        quantities, found = self.quantities(values, faults, engine_load_pct), {}
        for name, quantity in self.followers.items():
            point, value = self._plant.io.input[name], quantities[quantity]
            found[name] = float((value > 0) != point.inverted) if point.is_contact else value
        return found

    def _usual(self, quantity: Quantity, choices: tuple[float, ...]) -> float:
        """The first choice at which no `[[protection]]` acts, or else a value between the rows."""
        inputs = self._plant.io.input
        names = [n for n, q in self.followers.items() if q == quantity and not inputs[n].is_contact]
        bands = [(0.0, inf), *(inputs[name].span for name in names)]
        bands += [row.band for row in self._plant.protection if row.signal in names]
        low, high = max(band[0] for band in bands), min(band[1] for band in bands)
        between = (low + high) / 2 if low < high else choices[0]
        return next((choice for choice in choices if low < choice < high), between)
