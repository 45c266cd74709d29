"""The units in which a map may give a signal's range."""

from typing import NamedTuple


class Unit(NamedTuple):
    ending: str  # of the names of the signals that it can measure
    scale: float = 1.0
    offset: float = 0.0
    gauge: bool = False


PRESSURES = {"kPa": 1.0, "mbar": 0.1, "bar": 100.0, "MPa": 1000.0, "psi": 6.894757293168}
UNITS = {
    # Plain "bar" is left out: which of the two it means is the commonest mistake in a map.
    **{f"{name}(a)": Unit("kpa", kpa) for name, kpa in PRESSURES.items()},
    **{f"{name}(g)": Unit("kpa", kpa, gauge=True) for name, kpa in PRESSURES.items()},
    "C": Unit("c"),
    "F": Unit("c", 5 / 9, -160 / 9),
    "K": Unit("c", 1, -273.15),
    "L/min": Unit("lpm"),
    "L/s": Unit("lpm", 60),
    "L/h": Unit("lpm", 1 / 60),
    "m3/h": Unit("lpm", 1000 / 60),
    "gpm": Unit("lpm", 3.785411784),
    "W": Unit("kw", 0.001),
    "kW": Unit("kw"),
    "hp": Unit("kw", 0.745699872),
    "Hz": Unit("hz"),
    "rpm": Unit("rpm"),
    "%": Unit("pct"),
    "mm/s": Unit("mm_s"),
    "in/s": Unit("mm_s", 25.4),
    "A": Unit("a"),
    "V": Unit("v"),
}
