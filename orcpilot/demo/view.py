"""The demo in a terminal: a live panel, or plain lines when the output is a file or a pipe."""

import asyncio
import logging
import math
import shlex
import shutil
import sys
from collections import deque

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from orcpilot.controller.messages import Snapshot
from orcpilot.demo.clock import PlantClock
from orcpilot.io.own_inputs import decimals
from orcpilot.plant import DEFAULT_PLANT
from orcpilot.plant.model import Plant
from orcpilot.plant.site import Mqtt
from orcpilot.service.command_queue import CommandQueue

FRAME_S = 0.25
LINE_S = 2.0
ROWS_BESIDE_EVENTS = 21
_STARTING = ("cooling_on", "warming_up", "running_up", "synchronising", "loading", "running")
_STOPPING = ("unloading", "disconnecting", "cooling_down", "stopped")
_STATE_STYLES = {"running": "bold black on green", "tripped": "bold white on red"}
_BARS = " ▁▂▃▄▅▆▇█"


class Events(logging.Handler):
    """Keeps the latest log lines for the view, stamped with plant time."""

    def __init__(self, clock: PlantClock) -> None:
        super().__init__()
        self.lines: deque[Text] = deque(maxlen=100)
        self._clock = clock

    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else ""
        stamp = (f"{_minutes(self._clock())}  ", "dim")
        self.lines.append(Text.assemble(stamp, (record.getMessage(), style)))


class View:
    def __init__(
        self, plant: Plant, modbus: str, command_queue: CommandQueue, clock: PlantClock
    ) -> None:
        self.events = Events(clock)
        self._plant, self._command_queue, self._clock = plant, command_queue, clock
        self._links = f"Modbus {modbus} · MQTT {plant.mqtt.host}:{plant.mqtt.port}"
        self.page = f"http://{plant.web.host}:{plant.web.port}/"
        self._trend_kw: deque[float] = deque(maxlen=400)  # one for each second of plant time
        self._trend_s = 0

    async def show(self) -> None:
        console = Console(highlight=False)
        live = console.is_terminal and not console.is_dumb_terminal and sys.stdout.isatty()
        await (self._show_live(console) if live else self._show_lines())

    async def _show_lines(self) -> None:
        print(f"{self._plant.title}: a SIMULATED plant. {self._links}")
        print(f"The HMI: {self.page}")
        print(f"Command it with: {self._ctl()} status|stop|start|set power_limit_kw=30")
        while True:
            while self.events.lines:
                print(self.events.lines.popleft().plain)
            if now := self._command_queue.snapshot:
                print(
                    f"{_minutes(now.time_s)}  {now.state}, net {_value(now, 'net_kw')} kW, "
                    f"{_value(now, 'speed_rpm', 0)} rpm, superheat {_value(now, 'superheat_k')} K"
                    + (f" ({self._pace()})" if self._clock.speed > 1 else "")
                )
            sys.stdout.flush()
            await asyncio.sleep(LINE_S)

    async def _show_live(self, console: Console) -> None:
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while True:
                if now := self._command_queue.snapshot:
                    live.update(self.frame(now, console.width, console.height), refresh=True)
                await asyncio.sleep(FRAME_S)

    def frame(self, now: Snapshot, width: int, height: int) -> RenderableType:
        width = min(width, 110)
        while self._trend_s <= now.time_s:
            self._trend_kw.append(now.values.get("net_kw", math.nan))
            self._trend_s += 1
        own = self._own_inputs(now)
        rows = max(1, height - ROWS_BESIDE_EVENTS - len(own))
        events = [*self.events.lines][-rows:]
        events += [Text()] * (rows - len(events))
        ctl = self._ctl()
        body: tuple[RenderableType, ...] = (
            _line(Text(self._links, "dim"), Text(f"{_minutes(now.time_s)} · {self._pace()}")),
            Text(),
            _line(_steps(now.state)),
            _line(_explanation(now)),
            Text(),
            self._gauges(now),
            _line(self._trend(width - 4)),
            Text(),
            _cycle(now),
            *own,
            Text(),
            *map(_line, events),
        )
        title = Text.assemble(" ", (self._plant.title, "bold"), " · ", ("SIMULATED ", "yellow"))
        return Group(
            Panel(Group(*body), box.ROUNDED, title=title, border_style="grey50", width=width),
            Text.assemble((" The HMI: ", "dim"), self.page, ("  Ctrl-C ends it.", "dim")),
            Text.assemble((" In another terminal: ", "dim"), f"{ctl} stop"),
        )

    def _gauges(self, now: Snapshot) -> Table:
        ratings = self._plant.ratings
        setpoint_k = now.superheat_setpoint_k
        table = Table.grid(padding=(0, 1), expand=True)
        table.add_column(width=11)
        table.add_column(width=6, justify="right", style="bold")
        table.add_column(width=3)
        table.add_column(ratio=1)
        table.add_column(width=22, style="dim", no_wrap=True)
        gross = f"gross {_value(now, 'gross_kw')}, limit {now.power_limit_kw:g}"
        grid = "on the grid" if now.values.get("contactor_closed") == 1 else "off the grid"
        for label, name, digits, unit, full, note in (
            ("Net power", "net_kw", 1, "kW", ratings.gross_kw, gross),
            ("Speed", "speed_rpm", 0, "rpm", 1.2 * ratings.synchronous_rpm, grid),
            ("Superheat", "superheat_k", 1, "K", 2 * setpoint_k, f"setpoint {setpoint_k:.1f}"),
        ):
            value = now.values.get(name, math.nan)
            share = value / full if math.isfinite(value) and full > 0 else 0
            style = "green" if name == "net_kw" else "cyan"
            bar = ProgressBar(1, share, complete_style=style, finished_style=style)
            table.add_row(label, _value(now, name, digits), unit, bar, Text(note))
        return table

    def _own_inputs(self, now: Snapshot) -> list[Table]:
        io = self._plant.io
        said = [
            f"{io.label(name)} {_value(now, name, decimals(self._plant, name))} {io.symbol(name)}"
            for name in io.own_inputs
        ]
        rows = (said[start : start + 3] for start in range(0, len(said), 3))
        return [_line(Text(" · ".join(map(str.strip, row)))) for row in rows]

    def _trend(self, width: int) -> Text:
        label = "Net, by the second".ljust(23)
        top = len(_BARS) - 1
        recent = [*self._trend_kw][-max(1, width - len(label)) :]
        shares = (kw / self._plant.ratings.gross_kw if kw > 0 else 0 for kw in recent)
        bars = "".join(_BARS[min(top, math.ceil(top * share))] for share in shares)
        return Text.assemble((label, "dim"), (bars, "green"))

    def _pace(self) -> str:
        return f"fast-forward ×{self._clock.speed}" if self._clock.speed > 1 else "real time"

    def _ctl(self) -> str:
        """A command that works as shown, even from a venv that is not activated."""
        words = ["orcpilot" if shutil.which("orcpilot") else sys.argv[0], "ctl"]
        if self._plant.id != DEFAULT_PLANT:
            words += ["--id", self._plant.id]
        if self._plant.mqtt.port != Mqtt().port:
            words += ["--broker", f"{self._plant.mqtt.host}:{self._plant.mqtt.port}"]
        return shlex.join(words)


def _steps(state: str) -> Text:
    steps = next((steps for steps in (_STARTING, _STOPPING) if state in steps), (state,))
    lit = _STATE_STYLES.get(state, "bold reverse")
    return Text(" › ", "grey50").join(
        Text(f" {step} ".replace("_", " "), lit) if step == state else Text(step.replace("_", " "))
        for step in steps
    )


def _explanation(now: Snapshot) -> Text:
    for alarm in (*now.alarms, *now.shelved):
        if alarm.name == "restart_pending" and alarm.active:
            return Text(f"{alarm.cause.rstrip('.')}. {alarm.remedy}", "yellow")
    if first := next((a for a in now.alarms if a.name == now.first_trip), None):
        return Text(f"{first.cause.rstrip('.')}. {first.remedy}", "red")
    if now.waiting_for:
        return Text(f"Waiting for {now.waiting_for}")
    if now.state == "stopped" and now.start_blockers:
        return Text(f"Cannot start: {now.start_blockers[0]}", "yellow")
    return Text(
        f"The feed pump follows: {now.in_charge.replace('_', ' ')}" if now.in_charge else ""
    )


def _cycle(now: Snapshot) -> Table:
    def shown(name: str, digits: int = 1) -> str:
        return _value(now, name, digits)

    def valve(name: str) -> str:
        if now.values.get(f"{name}_valve_open") == 1:
            return f"{name} open"
        return f"{name} {'shut' if now.values.get(f'{name}_valve_closed') == 1 else 'moving'}"

    columns = {
        "Feed pump →": (
            f"{shown('pump_hz')} Hz, {shown('pump_kw')} kW",
            f"in {shown('pump_in_c')} °C",
            f"subcooled {shown('subcooling_k')} K",
        ),
        "Evaporator →": (
            f"{shown('hot_in_c')} → {shown('hot_out_c')} °C",
            f"hot valve {shown('hot_valve_pct', 0)} %",
            f"{shown('heat_in_kw', 0)} kW in",
        ),
        "Expander →": (
            f"{shown('expander_in_kpa', 0)} kPa, {shown('expander_in_c', 0)} °C",
            valve("inlet"),
            valve("bypass"),
        ),
        "Condenser": (
            f"{shown('cold_in_c')} → {shown('cold_out_c')} °C",
            f"{shown('expander_out_kpa', 0)} kPa",
            f"{shown('heat_out_kw', 0)} kW out",
        ),
    }
    table = Table(box=None, expand=True, pad_edge=False, header_style="bold cyan")
    for heading in columns:
        table.add_column(heading, ratio=1, no_wrap=True)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    return table


def _line(left: Text, right: Text | None = None) -> Table:
    """One row that never wraps, so that the panel keeps its height."""
    table = Table.grid(expand=True)
    table.add_column(no_wrap=True, overflow="ellipsis", ratio=1)
    table.add_column(no_wrap=True)
    table.add_row(left, right)
    return table


def _value(now: Snapshot, name: str, digits: int = 1) -> str:
    value = now.values.get(name, math.nan)
    return f"{value:z.{digits}f}" if math.isfinite(value) else "--"


def _minutes(time_s: float) -> str:
    return f"{int(time_s) // 60:02}:{int(time_s) % 60:02}"
