"""The commissioning checklist of one plant."""

import re
from collections.abc import Iterator
from math import isfinite

from orcpilot.commissioning.io_list import MEANINGS, line_of, meaning_of, place_of, unit_of
from orcpilot.controller.maintenance import TRIALS
from orcpilot.io.modbus.inspector import settings_for
from orcpilot.plant.model import Plant
from orcpilot.plant.states import ALWAYS
from orcpilot.safety.table import own_protections, protections

_DANGERS = ("emergency_button", "chain_tripped", "drive_fault", "gas_detected", "inverter_fault")
_FIRST = {"pump_run": "Charge the plant first. ", "open_inlet": "Best done before charging. "}
_OPEN_THE_INLET = ("open_inlet", "close_bypass")
_EFFECTS = {
    "alarm": "the alarm is raised",
    "bar_start": "a start is refused",
    "stop": "the plant stops in order",
    "trip": "the plant trips",
}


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
    if plant.sequence.auto_restart:
        lines += [
            "",
            "**This plant restarts by itself after a transient trip**, with nobody present. "
            "Before any work on it, give `orcpilot ctl stop` and lock it out.",
        ]
    for number, (title, items) in enumerate(
        (
            ("The hard-wired chain, with the computer off", _chain(plant)),
            ("Devices", _devices(plant)),
            ("Inputs, with `orcpilot probe PLANT` and the controller not running", _inputs(plant)),
            ("Outputs: plant cold, generator's breaker locked open, people clear", _outputs(plant)),
            ("Watchdogs", _watchdogs(plant)),
            ("Trip settings, against the makers' limits", _trips(plant)),
            *([("The plant's own protections", _own_rows(plant))] if plant.protection else []),
            ("First run", _first_run(plant)),
            *([("Automatic restarts", _restarts(plant))] if plant.sequence.auto_restart else []),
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
        f"{valves.fall_safe_s:g} s, and the heat is diverted within {valves.hot_spring_s:g} s."
    )
    if "open_shutoff" in plant.io.output:
        yield (
            "The second shut-off valve is in series with the inlet valve, and has a solenoid of "
            f"its own. With the chain open, it too closes within {valves.fall_safe_s:g} s."
        )
    if inverter := plant.machine.inverter:
        yield (
            "The chain also removes the inverter's run command, which lets the rotor coast. "
            f"The inverter's ramps are at least {2 * inverter.ramp_pct_s:g} % a second."
        )
    yield "The generator's relay is set to the grid operator's rules."
    yield "The grid's phase order turns the generator the same way as the vapour does."


def _devices(plant: Plant) -> Iterator[str]:
    yield "`orcpilot check PLANT` and `orcpilot test --plant PLANT` pass."
    yield (
        "Modbus is on a network of its own, and nothing else writes to these devices. Nothing else "
        "even reads a device with outputs, unless the watchdog tests below prove that reads do not "
        "feed its watchdog."
    )
    for name, device in plant.io.device.items():
        model = f" ({device.profile.title})" if device.profile else ""
        line = line_of(plant.io.bus[device.bus])
        yield _plain(f"{name}{model} answers as unit {device.unit} on {line}.")
        yield from (_plain(f"{name}: {step}") for step in _settings(plant, name))
        if plant.io.outputs_of(name) and not device.profile:
            yield (
                f"{_plain(name)}: its bus watchdog is on, at {plant.control.watchdog_s:g} s or "
                "less. It has no profile, so **the controller cannot check this**."
            )


def _settings(plant: Plant, device: str) -> Iterator[str]:
    settings, checks = settings_for(plant, device), plant.io.checks_of(device)
    given_by = {check.gives: check.name for check in checks}
    for check in (each for each in checks if not each.arms):
        case = "".join(f"if {given_by.get(k, k)} is {x:g}, " for k, x in check.when.items())
        if check.applies(settings):
            remedy = check.advice(settings).replace("`", "")
            yield f"{case}{check.name} reads {check.wanted(settings)}. If not: {remedy}."
        elif check.ramp_to is not None:
            yield (
                f"{case}{check.name} is {given_by.get(str(check.ramp_to), check.ramp_to)} divided "
                f"by {settings['ramp_hz_s']:g} Hz/s, in seconds."
            )
    if profile := plant.io.device[device].profile:
        yield from profile.checklist


def _inputs(plant: Plant) -> Iterator[str]:
    for signal, point in plant.io.input.items():
        meaning = _plain(meaning_of(plant, signal))
        head = f"`{signal}` ({_plain(point.device)}, {place_of(point)}): {meaning}"
        if point.is_contact and signal in plant.io.own_inputs:
            yield f"{head}. Operate it: it reads 1 when ______, and 0 otherwise."
        elif point.is_contact:
            cut = " With its wire cut, it reads 1 or bad." if signal in _DANGERS else ""
            yield f"{head}, and 0 otherwise.{cut}"
        elif signal in ("gross_kw", "pump_kw", "pump_hz"):
            yield f"{head}. It agrees with the device's display, in sign too, on a known load."
        else:
            yield (
                f"{head}. It reads ______ {unit_of(signal, point)} against a reference of ______. "
                "With its loop open, this signal and no other goes bad."
            )


def _outputs(plant: Plant) -> Iterator[str]:
    but = " but the collector loop's, which always runs by itself" if plant.collector else ""
    yield (
        f"Start the controller. No output moves{but}. Every start permissive is met: "
        '`orcpilot ctl status` has no line that begins "blocks a start".'
    )
    shutoff = plant.io.output.get("open_shutoff")
    with_inlet = ", and the second shut-off valve opens with the inlet valve" if shutoff else ""
    for signal in (name for name in TRIALS if name in plant.io.output):
        unit, point = TRIALS[signal].unit, plant.io.output[signal]
        half = plant.ratings.pump_max_hz / 2 if unit == "Hz" else 50
        more = f" value={half:g} for_s=60" if unit else ""
        way = {"pump_run": " the right way round", "close_bypass": " as the inlet opens"}
        yield (
            f"{_FIRST.get(signal, '')}`orcpilot ctl maintain output={signal}{more}` "
            f"({_plain(point.device)}, {place_of(point)}): {MEANINGS[signal]}"
            f"{way.get(signal, '')}{with_inlet if signal in _OPEN_THE_INLET else ''}. "
            "Nothing else moves."
        )
    if shutoff:
        yield (
            f"`open_shutoff` ({_plain(shutoff.device)}, {place_of(shutoff)}) is never stroked "
            "alone. In the test of `open_inlet`, watch each valve: its own two limit switches "
            "follow it, both ways, and are not crossed with the other valve's."
        )
    if speed := plant.io.output.get("speed_ref_rpm"):
        yield (
            f"`speed_ref_rpm` ({_plain(speed.device)}, {place_of(speed)}) is never driven at rest. "
            "In the first run-up, the inverter's display agrees with `speed_rpm`."
        )
    point = plant.io.output["close_contactor"]
    yield (
        f"`close_contactor` ({_plain(point.device)}, {place_of(point)}) is never driven at rest. "
        "Trace its wire, and bridge it by hand: the contactor closes, and the plant trips on "
        "`contactor_welded`."
    )
    yield "Press the emergency button in a test: the output falls, and stays off after `reset`."


def _watchdogs(plant: Plant) -> Iterator[str]:
    """The first three proofs of docs/engineer/safety-chain.md, for each device with outputs."""
    within = f"{plant.control.watchdog_s:g} s"
    yield (
        "For these tests, stop the service and run the controller by hand, because a restarted "
        "controller writes safe outputs itself. To kill it, use `kill -KILL` and its process id."
    )
    for name, device in plant.io.device.items():
        outputs = plant.io.outputs_of(name)
        tested = [signal for signal in TRIALS if signal in outputs]
        if not (tested or "open_shutoff" in outputs):
            continue
        signal = "pump_run" if "pump_run" in tested else next(iter(tested), "open_inlet")
        during, label = f"in a test of `{signal}`", _plain(name)
        yield (
            f"Pull the bus cable of {label} {during}. The output falls after ______ s (at most "
            f"{within}), and stays off when the cable is back."
        )
        isolated = (
            f"no other computer at the site can reach {label}. Kill the controller {during}, with "
            "the site's SCADA systems and loggers running as usual. The output falls within "
            f"{within}."
        )
        if device.profile and device.profile.reads_feed_watchdog:
            yield (
                f"**Any request feeds the watchdog of {label}**, so if another client polls it, "
                f"expect its outputs to stay on after the controller has died. Show that {isolated}"
            )
        else:
            yield (
                f"Kill the controller {during}, while another Modbus client polls {label}, if one "
                f"can be connected. The output falls within {within}. If it stays on, show "
                f"instead that {isolated}"
            )
    yield (
        "Start the service again, and freeze it in a test: `systemctl kill -s STOP orcpilot`. The "
        f"output falls within {within}, and systemd then restarts the controller."
    )


def _trips(plant: Plant) -> Iterator[str]:
    own = own_protections(plant)
    for row in protections(plant):
        # A row whose cause has no number has nothing to set.
        if row.trips and row.name not in own and re.search(r"\d", row.cause):
            yield f"`{row.name}`: {row.cause}."


def _own_rows(plant: Plant) -> Iterator[str]:
    yield (
        "Each limit agrees with the maker's. Prove each row at its sensor, with a calibrator or "
        "the device's test function. A row that is not armed at rest waits for the first run."
    )
    for name, row in own_protections(plant).items():
        point, (low, high) = plant.io.input.get(row.signal), row.band
        if point and point.is_contact:
            passed = f"at {int(isfinite(high))}"
        else:
            ends = (("below", low), ("above", high))
            unit = unit_of(row.signal, point)
            passed = " or ".join(f"{side} {x:g} {unit}".strip() for side, x in ends if isfinite(x))
        title = f" ({_plain(row.title)})" if row.title else ""
        delay = f" for {row.after_s:g} s" if row.after_s else ""
        armed = "" if row.armed == ALWAYS else f" in state {' or '.join(row.armed)}"
        effect = _EFFECTS[row.effect]
        yield f"`{name}`{title}: with `{row.signal}` {passed}{delay}{armed}, {effect}."


def _restarts(plant: Plant) -> Iterator[str]:
    sequence = plant.sequence
    yield "A sign at the machine warns that it may start at any time, and its guards are on."
    yield f"The grid operator allows a reconnection after {sequence.restart_delay_s:g} s."
    yield (
        "At low power, cause a transient trip and then remove its cause. The alarm "
        "`restart_pending` shows, and the plant starts again by itself."
    )
    yield "Do so again, and give `orcpilot ctl stop` while it waits. The plant does not restart."
    yield "After the emergency button has been pressed and released, the plant stays tripped."


def _first_run(plant: Plant) -> Iterator[str]:
    low_kw, ratings = (2 * plant.limits.min_net_kw + plant.ratings.gross_kw) / 3, plant.ratings
    connecting = f"The contactor closes near {ratings.synchronous_rpm:g} rpm."
    if plant.machine.inverter:
        connecting = "The inverter starts at rest, and its display then agrees with `speed_rpm`."
    yield "The plant is leak-tested, evacuated and charged, and the breaker is closed."
    yield (
        f"`orcpilot ctl set power_limit_kw={low_kw:.3g}`, then `orcpilot ctl start`, with someone "
        f"at the emergency button. {connecting}"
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
