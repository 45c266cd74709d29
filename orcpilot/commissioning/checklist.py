"""The commissioning checklist of one plant."""

import re
from collections.abc import Iterator

from orcpilot.commissioning.io_list import MEANINGS, line_of, place_of, unit_of
from orcpilot.controller.maintenance import TRIALS
from orcpilot.plant.io_map.profile import CONTROL_KEYS
from orcpilot.plant.model import Plant
from orcpilot.safety.table import protections

_DANGERS = ("emergency_button", "chain_tripped", "drive_fault", "gas_detected")
_FIRST = {"pump_run": "Charge the plant first. ", "open_inlet": "Best done before charging. "}


def _plain(text: str) -> str:
    """Users' text, such that Markdown shows it as it is."""
    return re.sub(r"([\\`*\[\]<>|#&~$]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def checklist(plant: Plant) -> str:
    """As Markdown."""
    lines = [
        f"# Commissioning: {_plain(plant.title)}",
        "",
        f"Plant `{plant.id}`, with {_plain(plant.fluid)}. PLANT stands for its file. Work in "
        "order. This list is no substitute for a risk assessment or the site's codes.",
    ]
    for number, (title, items) in enumerate(
        (
            ("The hard-wired chain, with the computer off", _chain(plant)),
            ("Devices", _devices(plant)),
            ("Inputs, with `orcpilot probe PLANT` and the controller not running", _inputs(plant)),
            ("Outputs: plant cold, generator's breaker locked open, people clear", _outputs(plant)),
            ("Watchdogs", _watchdogs(plant)),
            ("Trip settings, against the makers' limits", _trips(plant)),
            ("First run", _first_run(plant)),
        ),
        start=1,
    ):
        lines += ["", f"## {number}. {title}", "", *(f"- [ ] {item}" for item in items)]
    return "\n".join([*lines, "", "Checked by: ______________  Date: __________", ""])


def _chain(plant: Plant) -> Iterator[str]:
    chain, valves = plant.machine.chain, plant.machine.valves
    rpm = plant.ratings.synchronous_rpm * chain.speed_pct / 100
    yield f"The overspeed relay has its own pickup, and latches the chain open at {rpm:g} rpm."
    yield f"The pressure switch opens the chain at {chain.pressure_kpa:g} kPa absolute."
    yield f"The relief valve is set to {chain.relief_kpa:g} kPa absolute, and cannot be shut off."
    yield "The emergency button opens the chain, which cuts the valves, VFD and contactor."
    if "gas_detected" in plant.io.input:
        yield "Test gas at each detector opens the chain."
    yield (
        f"With power or air cut, the inlet valve closes and the bypass opens within "
        f"{valves.fall_safe_s:g} s, and the hot water is diverted within {valves.hot_spring_s:g} s."
    )
    yield "The generator's relay is set to the grid operator's rules."
    yield "The grid's phase order turns the generator the same way as the vapour does."


def _devices(plant: Plant) -> Iterator[str]:
    yield "`orcpilot check PLANT` and `orcpilot test --plant PLANT` pass."
    yield "Modbus is on a network of its own, and nothing else writes to these devices."
    for name, device in plant.io.device.items():
        model = f" ({device.profile.title})" if device.profile else ""
        line = line_of(plant.io.bus[device.bus])
        yield _plain(f"{name}{model} answers as unit {device.unit} on {line}.")
        settings = {key: getattr(plant.control, key) for key in CONTROL_KEYS} | device.settings
        for check in plant.io.checks_of(name):
            if not check.arms:
                spans, remedy = check.bounds(settings), check.remedy.replace("`", "")
                wanted = " or ".join(f"{a:g}" if a == b else f"{a:g} to {b:g}" for a, b in spans)
                yield _plain(f"{name}: {check.name} reads {wanted}. If not: {remedy}.")
        if plant.io.outputs_of(name) and not device.profile:
            yield (
                f"{_plain(name)}: its bus watchdog is on, at {plant.control.watchdog_s:g} s or "
                "less. It has no profile, so **the controller cannot check this**."
            )


def _inputs(plant: Plant) -> Iterator[str]:
    for signal, point in plant.io.input.items():
        head = f"`{signal}` ({_plain(point.device)}, {place_of(point)}): {MEANINGS.get(signal, '')}"
        if point.is_contact:
            cut = " With its wire cut, it reads 1 or bad." if signal in _DANGERS else ""
            yield f"{head}, and 0 otherwise.{cut}"
        elif signal in ("gross_kw", "pump_kw", "pump_hz"):
            yield f"{head}. It agrees with the device's display, in sign too, on a known load."
        else:
            yield (
                f"{head}. It reads ______ {unit_of(signal)} against a reference of ______. "
                "With its loop open, this signal and no other goes bad."
            )


def _outputs(plant: Plant) -> Iterator[str]:
    but = " but the collector loop's, which always runs by itself" if plant.collector else ""
    yield f"Start the controller. No output moves{but}. `orcpilot ctl status` lists no blocker."
    for signal in (name for name in TRIALS if name in plant.io.output):
        unit, point = TRIALS[signal].unit, plant.io.output[signal]
        half = plant.ratings.pump_max_hz / 2 if unit == "Hz" else 50
        more = f" value={half:g} for_s=60" if unit else ""
        way = {"pump_run": " the right way round", "close_bypass": " as the inlet opens"}
        yield (
            f"{_FIRST.get(signal, '')}`orcpilot ctl maintain output={signal}{more}` "
            f"({_plain(point.device)}, {place_of(point)}): {MEANINGS[signal]}"
            f"{way.get(signal, '')}. Nothing else moves."
        )
    point = plant.io.output["close_contactor"]
    yield (
        f"`close_contactor` ({_plain(point.device)}, {place_of(point)}) is never driven at rest. "
        "Trace its wire, and bridge it by hand: the contactor closes, and the plant trips on "
        "`contactor_welded`."
    )
    yield "Press the emergency button in a test: the output falls, and stays off after `reset`."


def _watchdogs(plant: Plant) -> Iterator[str]:
    within = f"{plant.control.watchdog_s:g} s"
    for name in plant.io.device:
        if tested := [signal for signal in TRIALS if signal in plant.io.outputs_of(name)]:
            signal = "pump_run" if "pump_run" in tested else tested[0]
            yield (
                f"Pull the bus cable of {_plain(name)} in a test of `{signal}`. The output falls "
                f"after ______ s (at most {within}), and stays off when the cable is back."
            )
    yield (
        "Freeze the controller in a test, with every other Modbus client of the site running: "
        f"`systemctl kill -s STOP orcpilot`. Each output falls within {within}, and systemd "
        "then restarts the controller."
    )


def _trips(plant: Plant) -> Iterator[str]:
    for row in protections(plant):
        if row.trips and re.search(r"\d", row.cause):  # the rest have nothing to set
            yield f"`{row.name}`: {row.cause}."


def _first_run(plant: Plant) -> Iterator[str]:
    low_kw, ratings = (2 * plant.limits.min_net_kw + plant.ratings.gross_kw) / 3, plant.ratings
    yield "The plant is leak-tested, evacuated and charged, and the breaker is closed."
    yield (
        f"`orcpilot ctl set power_limit_kw={low_kw:.3g}`, then `orcpilot ctl start`, with someone "
        f"at the emergency button. The contactor closes near {ratings.synchronous_rpm:g} rpm."
    )
    yield f"`gross_kw` is positive, and superheat stays above {plant.superheat.min_k:g} K."
    yield f"`orcpilot ctl stop` ends in `stopped` within {plant.sequence.stop_budget_s:.0f} s."
    yield (
        "At that low power, `orcpilot ctl emergency_stop` keeps the speed below "
        f"{plant.machine.chain.speed_pct:g} %. `orcpilot replay` shows its trip record."
    )
    yield f"`orcpilot ctl automatic` lets the power rise, to at most {ratings.gross_kw:g} kW."
    after = "starts by itself, and a sign warns of it" if plant.sequence.resume else "stays stopped"
    yield f"After a reboot the controller comes back, and the plant {after}."
    yield "A copy of `/etc/orcpilot` is kept off this computer."
