"""A typical wiring of the hard-wired safety chain, as a ladder diagram."""

from schemdraw import elements

from orcpilot.plant.model import Plant
from tools.sheet import CHAIN, INK, SIGNAL, Sheet

_CONTACT = 1.6  # its length
_SWITCHED, _LOAD, _ZERO = 6.5, 19.0, 26.0  # x of the switched rail, the loads and the 0 V rail

Contact = tuple[float, elements.Element2Term, str, str]  # its left end, symbol, label and colour


def _closed(x: float, label: str, color: str = CHAIN) -> Contact:
    return x, elements.Switch(nc=True), label, color


def _open(x: float, label: str, color: str = CHAIN) -> Contact:
    return x, elements.Switch(), label, color


class Ladder(Sheet):
    def rung(self, y: float, start: float, end: float, *contacts: Contact) -> None:
        """A wire with contacts in series."""
        self.joint(start, y)
        for x, symbol, label, color in contacts:
            self.line((start, y), (x, y))
            start = x + _CONTACT
            self.add(symbol.endpoints((x, y), (start, y)).color(color))
            self.text((x + _CONTACT / 2, y + 0.4), label, "above", color)
        self.line((start, y), (end, y))

    def load(self, y: float, label: str, color: str = INK, height: float = 1.2) -> None:
        self.box((_LOAD, y - height / 2), (_ZERO - 1, y + height / 2), color)
        self.text(((_LOAD + _ZERO - 1) / 2, y), label, color=color)
        self.line((_ZERO - 1, y), (_ZERO, y))
        self.joint(_ZERO, y)

    def joint(self, x: float, y: float) -> None:
        self.circle((x, y), 0.08, fill=INK)

    def heading(self, y: float, words: str) -> None:
        self.text((0.3, y), words, "right", size=14)


def draw(plant: Plant) -> str:
    sheet = Ladder((-1.5, -5.4), (27.5, 28.6))
    for x, name in ((0, "+24 V DC, fused"), (_ZERO, "0 V")):
        sheet.line((x, 27.5), (x, -2), width=2.4)
        sheet.text((x + 0.5 * (x == 0), 27.5), name, "above")
    _latch(sheet, plant)
    _actuators(sheet)
    _feedback(sheet)
    sheet.line((-1.5, -2.6), (27.5, -2.6))
    notes = (
        "Drawn with no danger present, K1 not yet reset, and every output off.\n"
        "Red: contacts of the chain. Blue: the controller's remote I/O and Modbus signals.\n"
        "One channel is shown; the risk assessment may call for two.\n"
        "* Only with a flammable fluid.   ** Not simulated."
    )
    sheet.text((-1.2, -4), notes, "right")
    sheet.text((21.5, -3.5), "Safety chain", size=16)
    sheet.text((21.5, -4.4), "A typical circuit, not a certified design.", color=CHAIN, size=14)
    return sheet.svg()


def _latch(sheet: Ladder, plant: Plant) -> None:
    chain = plant.machine.chain
    sheet.heading(26.8, "1. Any open contact drops K1, which stays off until it is reset")
    sheet.rung(
        24.5,
        0,
        _LOAD,
        _closed(1.7, "HS-501\nEmergency stop"),
        _closed(6, f"SSHH-402\nOverspeed, {chain.speed_pct:g} %"),
        _closed(10.5, f"PSHH-202\nPressure, {chain.pressure_kpa:g} kPa"),
        _closed(14.8, "Gas detector *"),
    )
    sheet.rung(22.7, 0, _LOAD, _open(6, "Local reset button", INK))
    sheet.rung(21.1, 0, 10, _open(6, "reset_chain (may be left out)", SIGNAL))
    sheet.line((10, 21.1), (10, 22.7))
    sheet.joint(10, 22.7)
    sheet.load(23.6, "K1\nLatching safety relay", CHAIN, height=3)
    sheet.text((_LOAD, 24.5), "Input", "right", size=10)
    sheet.text((_LOAD, 22.7), "Reset", "right", size=10)


def _actuators(sheet: Ladder) -> None:
    sheet.heading(19.8, "2. An actuator needs both K1 and the controller's output")
    sheet.rung(18, 0, _SWITCHED, _open(1.3, "K1"), _open(3.6, "K1"))
    sheet.line((_SWITCHED, 18), (_SWITCHED, 10.4), width=2.4)
    sheet.text((_SWITCHED - 0.1, 15.3), "Switched 24 V", "left")
    sheet.rung(18, _SWITCHED, _LOAD, _open(9, "open_inlet", SIGNAL))
    sheet.load(18, "XV-205 inlet valve solenoid\nOff: the valve closes")
    sheet.rung(16.2, _SWITCHED, _LOAD, _open(9, "close_bypass", SIGNAL))
    sheet.load(16.2, "XV-206 bypass valve solenoid\nOff: the valve opens")
    grid = _closed(14.2, "Generator relay **", INK)
    sheet.rung(14.4, _SWITCHED, _LOAD, _open(9, "close_contactor", SIGNAL), grid)
    sheet.load(14.4, "K2 generator contactor coil\nOff: the contactor opens")
    for y, signals, label in (
        (
            12.5,
            "hot_valve_ref_pct (analogue output)",
            "TV-103 hot-water valve supply\nOff: its spring diverts the water",
        ),
        (
            10.4,
            "pump_run, pump_ref_hz (Modbus)",
            "VFD safe torque off (STO) input\nOff: the feed pump stops",
        ),
    ):
        sheet.rung(y, _SWITCHED, _LOAD)
        sheet.load(y - 0.3, label, height=1.5)
        sheet.line((16.5, y - 0.7), (_LOAD, y - 0.7), color=SIGNAL, ls="--", arrow="->")
        sheet.text((16.5, y - 0.7), signals, "left", SIGNAL)
    sheet.rung(8, 0, _LOAD, _open(9, "cooling_run", SIGNAL))
    sheet.load(8, "Cooling pump starter\nThe chain does not stop it")


def _feedback(sheet: Ladder) -> None:
    sheet.heading(6.6, "3. Separate contacts report to the controller's digital inputs")
    for y, contact, label in (
        (4.6, _closed(9, "HS-501, second contact"), "emergency_button\ninverted = true"),
        (2.8, _open(9, "K1, auxiliary contact"), "chain_tripped\ninverted = true"),
        (1, _closed(9, "Gas detector, second contact *"), "gas_detected\ninverted = true"),
        (-0.8, _open(9, "K2, auxiliary contact", INK), "contactor_closed"),
    ):
        sheet.rung(y, 0, _LOAD, contact)
        sheet.load(y, label, SIGNAL)
