"""The piping and instrumentation diagram (P&ID) of `screw-50kw`, with ISA 5.1 symbols."""

from orcpilot.plant.model import Plant
from tools.sheet import CHAIN, INK, SIGNAL, XY, Sheet, Side, beside

_HOT, _COLD = "#b45f06", "#0a7d73"
_BUBBLE = 0.55


class Diagram(Sheet):
    def pipe(self, *points: XY, color: str = INK, arrow: bool = True) -> None:
        head = {"arrow": "->", "arrowwidth": 0.25, "arrowlength": 0.35} if arrow else {}
        self.line(*points, color=color, width=2.4, **head)

    def instrument(
        self, tag: str, name: str, at: XY, side: Side, *taps: XY, color: str = SIGNAL
    ) -> None:
        """A bubble, joined to where it measures, with its signal's name on one side."""
        if taps:
            self.line(*taps, at, width=0.9)
        self.circle(at, _BUBBLE, CHAIN if color == CHAIN else INK)
        self.text(at, tag.replace("-", "\n"), size=10)
        self.text(beside(at, side, _BUBBLE), name, side, color)

    def output(self, names: str, at: XY, side: Side) -> None:
        """A signal from the controller, arriving at an actuator from that side."""
        start = beside(at, side, 0.8)
        self.line(start, at, color=SIGNAL, ls="--", arrow="->")
        self.text(start, names, side, SIGNAL)

    def valve(self, at: XY, *ports: Side) -> None:
        for port in ports:
            end = beside(at, port, 0.5)
            across: Side = "above" if port in ("left", "right") else "left"
            self.shape(at, beside(end, across, 0.3), beside(end, across, -0.3))

    def actuator(self, valve: XY, side: Side, letter: str, output: str) -> None:
        x, y = beside(valve, side, 0.95)
        self.line(valve, (x, y))
        self.box((x - 0.3, y - 0.3), (x + 0.3, y + 0.3))
        self.text((x, y), letter, size=10)
        self.output(output, beside((x, y), side, 0.3), side)

    def pump(self, at: XY) -> None:
        """It delivers to the left."""
        x, y = at
        self.circle(at, 0.6)
        self.shape((x - 0.6, y), (x + 0.3, y + 0.52), (x + 0.3, y - 0.52))

    def exchanger(self, x: float, y: float) -> None:
        """A plate heat exchanger, by its centre."""
        self.box((x - 0.9, y - 1.5), (x + 0.9, y + 1.5))
        for sign in (1, -1):
            self.line((x - 0.9, y - 1.5 * sign), (x + 0.9, y + 1.5 * sign), width=0.9)


def draw(plant: Plant) -> str:
    sheet = Diagram((-0.6, -1.6), (35.6, 22.6))
    for part in (_hot_water, _vapour, _generator, _cooling, _feed, _legend):
        part(sheet, plant)
    return sheet.svg()


def _hot_water(sheet: Diagram, plant: Plant) -> None:
    sheet.pipe((0, 14), (9.1, 14), color=_HOT)
    sheet.pipe((9.1, 12), (8.2, 12), (8.2, 9.5), (9.1, 9.5), color=_HOT)
    sheet.pipe((9.1, 7.5), (0, 7.5), color=_HOT)
    sheet.pipe((7, 14), (7, 7.55), color=_HOT)
    sheet.text((-0.15, 13.5), "Hot supply", "right")
    sheet.text((-0.15, 7), "Hot return", "right")
    sheet.instrument("FT-101", "hot_flow_lpm", (1.4, 15.3), "above", (1.4, 14))
    sheet.instrument("TT-102", "hot_in_c", (4, 15.3), "above", (4, 14))
    sheet.instrument("TT-104", "hot_out_c", (3.2, 8.8), "above", (3.2, 7.5))
    sheet.instrument("ZT-103", "hot_valve_pct", (5.6, 12.7), "left", (7, 14))
    sheet.valve((7, 14), "left", "right", "below")
    sheet.actuator((7, 14), "above", "M", "hot_valve_ref_pct")
    sheet.text((6.9, 11.2), "TV-103 hot-water valve\nFC to the evaporator", "left")
    for y, name in ((13, "E-2\nEvaporator"), (8.5, "E-1\nPreheater")):
        sheet.exchanger(10, y)
        sheet.text((10.9, y - 0.7), name, "right")


def _vapour(sheet: Diagram, plant: Plant) -> None:
    chain = plant.machine.chain
    sheet.pipe((10, 10), (10, 11.5))
    sheet.pipe((10, 14.5), (10, 18), (24.6, 18), (24.6, 15.5))
    sheet.pipe((10, 18), (10, 19.6), (7.8, 19.6))
    sheet.valve((10, 19.6), "below", "left")
    spring = [(10 + 0.2 * (-1) ** turn, 19.85 + 0.13 * turn) for turn in range(5)]
    sheet.line((10, 19.6), (10, 19.78), *spring)
    relief = f"PSV-201 relief valve\n{chain.relief_kpa:g} kPa"
    sheet.text((10, 20.4), relief, "above", CHAIN)
    sheet.text((7.8, 19.6), "Vent to a safe place", "left")
    switch = f"{chain.pressure_kpa:g} kPa, trips K1"
    sheet.instrument("PSHH-202", switch, (12.6, 16.7), "below", (12.6, 18), color=CHAIN)
    sheet.instrument("PT-203", "expander_in_kpa", (13.8, 19.3), "above", (13.8, 18))
    sheet.instrument("TT-204", "expander_in_c", (17.2, 19.3), "above", (17.2, 18))

    sheet.line((22, 18.95), (23, 18.95), (23, 20.2), width=0.9)
    sheet.instrument("ZSO-205", "inlet_valve_open", (24, 20.2), "right", (23, 20.2))
    sheet.instrument("ZSC-205", "inlet_valve_closed", (24, 18.95), "right", (23, 18.95))
    sheet.valve((22, 18), "left", "right")
    sheet.actuator((22, 18), "above", "S", "open_inlet")
    sheet.text((22, 17.7), "XV-205 inlet valve\nFC", "below")

    sheet.pipe((18.2, 18), (18.2, 11.5), (23.85, 11.5))
    sheet.instrument("ZSO-206", "bypass_valve_open", (19.7, 14.7), "right", (18.2, 14))
    sheet.instrument("ZSC-206", "bypass_valve_closed", (19.7, 13.3), "right", (18.2, 14))
    sheet.valve((18.2, 14), "above", "below")
    sheet.actuator((18.2, 14), "left", "S", "close_bypass")
    sheet.text((18, 12.9), "XV-206 bypass valve\nFO", "left")

    sheet.pipe((26.6, 13.9), (26.6, 11.5), (23.9, 11.5), (23.9, 9.5))
    sheet.shape((24.6, 14.4), (24.6, 15.5), (26.6, 16.1), (26.6, 13.9))
    sheet.text((25.6, 15), "X-1\nExpander")
    sheet.instrument("PT-207", "expander_out_kpa", (22, 10.5), "left", (23.9, 10.5))


def _generator(sheet: Diagram, plant: Plant) -> None:
    sheet.line((26.6, 15), (30, 15), width=4)
    sheet.instrument("ST-401", "speed_rpm", (27.9, 16.5), "above", (27.9, 15))
    overspeed = f"{plant.machine.chain.speed_pct:g} %\ntrips K1"
    sheet.instrument("SSHH-402", overspeed, (27.9, 13.5), "below", (27.9, 15), color=CHAIN)
    sheet.line((30, 15), (30, 18.4), (29.5, 19.4))
    sheet.line((30, 19.4), (30, 21.3), arrow="->")
    sheet.text((30, 21.3), "Grid", "above")
    sheet.circle((30, 15), 0.8)
    sheet.text((30, 15), "G", size=16)
    sheet.text((30.8, 15), f"Induction generator\n{plant.ratings.gross_kw:g} kW", "right")
    sheet.instrument("JT-403", "gross_kw", (31.3, 16.8), "right", (30, 16.8))
    sheet.instrument("ZS-404", "contactor_closed", (31.3, 20.2), "right", (30, 20.2))
    sheet.output("close_contactor", (30, 18.85), "right")
    sheet.text((30, 18.1), "K2 contactor, fails open", "right")


def _cooling(sheet: Diagram, plant: Plant) -> None:
    sheet.pipe((35, 7), (24.8, 7), color=_COLD)
    sheet.pipe((24.8, 9), (35, 9), color=_COLD)
    sheet.exchanger(23.9, 8)
    sheet.text((23, 8), "E-3\nCondenser", "left")
    sheet.text((35.15, 9.5), "Return", "left")
    sheet.text((35.15, 6.5), "Supply", "left")
    sheet.text((32.6, 7.6), "P-2 Cooling pump", "above")
    sheet.pump((32.6, 7))
    sheet.output("cooling_run", (32.6, 6.4), "below")
    sheet.instrument("FT-301", "cold_flow_lpm", (29.8, 5.7), "below", (29.8, 7))
    sheet.instrument("TT-302", "cold_in_c", (27, 5.7), "below", (27, 7))
    sheet.instrument("TT-303", "cold_out_c", (30.2, 10.3), "above", (30.2, 9))


def _feed(sheet: Diagram, plant: Plant) -> None:
    sheet.pipe((23.9, 6.5), (23.9, 5.2))
    sheet.box((22.6, 4), (25.2, 5.2))
    sheet.text((23.9, 4.6), "V-1 Receiver")
    sheet.pipe((23.9, 4), (23.9, 3), (17.1, 3))
    sheet.instrument("TT-208", "pump_in_c", (21.4, 4.2), "left", (21.4, 3))
    sheet.pipe((16, 3), (10, 3), (10, 7))
    sheet.shape((13, 3.3), (13, 2.7), (12.3, 3))
    sheet.line((12.3, 3.3), (12.3, 2.7))
    sheet.text((12.6, 2.6), "Check valve", "below")
    sheet.line((16.5, 3), (16.5, 6))
    sheet.pump((16.5, 3))
    sheet.text((16.5, 2.4), "P-1 Feed pump", "below")
    sheet.circle((16.5, 4.5), 0.42)
    sheet.text((16.5, 4.5), "M")
    sheet.instrument("ST-209", "pump_hz", (14.3, 8), "above", (16.5, 6))
    sheet.instrument("JT-210", "pump_kw", (16.5, 8), "above", (16.5, 6))
    sheet.instrument("XA-211", "drive_fault", (18.7, 8), "above", (16.5, 6))
    sheet.box((15.7, 5.4), (17.3, 6.4))
    sheet.text((16.5, 5.9), "VFD")
    sheet.output("pump_run\npump_ref_hz\nreset_drive", (15.7, 5.7), "left")


def _legend(sheet: Diagram, plant: Plant) -> None:
    sheet.line((1, 5.2), (1, 3), color=CHAIN)
    sheet.circle((1, 5.2), _BUBBLE, CHAIN)
    sheet.text((1, 5.2), "HS\n501", size=10)
    sheet.text((1.55, 5), "emergency_button", "right", SIGNAL)
    sheet.text((1.55, 5.45), "Emergency stop button", "right")
    sheet.box((0, 2.4), (3, 3.6), CHAIN)
    sheet.text((1.5, 3), "K1 Safety relay")
    sheet.instrument("XA-502", "chain_tripped", (4.3, 3), "right", (3, 3))
    sheet.output("reset_chain", (1.5, 2.4), "below")

    sheet.line((-0.6, 0.6), (35.6, 0.6))
    sheet.line((25.4, 0.6), (25.4, -1.6))
    for y, color, words in (
        (0.1, SIGNAL, "Blue: the controller's signal names. A dashed arrow is an output."),
        (-0.5, CHAIN, "Red: hard-wired protection, which acts without the controller."),
        (-1.1, INK, "K1 de-energises TV-103, XV-205, XV-206, K2 and the VFD."),
    ):
        sheet.text((-0.3, y), words, "right", color)
    sheet.text((13, 0.1), "FC: fails closed. FO: fails open. S: solenoid. M: motor.", "right")
    sheet.text((13, -0.5), "Pressures are absolute.", "right")
    for x, color, name in (
        (13.2, INK, plant.fluid),
        (16.6, _HOT, "Hot water"),
        (20.4, _COLD, "Cooling water"),
    ):
        sheet.pipe((x, -1.1), (x + 1, -1.1), color=color, arrow=False)
        sheet.text((x + 1, -1.1), name, "right")
    sheet.text((30.5, -0.1), f"P&ID of {plant.id}", size=16)
    sheet.text((30.5, -0.9), "The simulated plant. Not for construction.")
