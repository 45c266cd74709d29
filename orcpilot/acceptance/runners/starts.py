"""Brings a plant to a scenario's time 0. Scenarios that begin alike share the work."""

from orcpilot.acceptance.runners.closed_loop import (
    LONGEST_START_S,
    SETTLE_MOST_S,
    ClosedLoop,
    StartError,
)
from orcpilot.acceptance.scenario import STOPPING, Trial
from orcpilot.controller.messages import Command

_MOST_KEPT = 24
_kept: dict[str, ClosedLoop] = {}


def prepared(trial: Trial) -> ClosedLoop:
    """Raises StartError."""
    scenario = trial.scenario
    beginning = {"start", "start_in", "start_in_s", "seed", "instruments", "settings", "mismatch"}
    key = f"{scenario.model_dump(include=beginning)}{trial.first_conditions()}{trial.plant!r}"
    if key not in _kept:
        if len(_kept) >= _MOST_KEPT:
            del _kept[next(iter(_kept))]
        _kept[key] = _prepare(trial)
    return _kept[key].copy()


def _prepare(trial: Trial) -> ClosedLoop:
    scenario = trial.scenario
    if scenario.start_in in STOPPING:
        running = scenario.model_copy(
            update={"start": "running", "start_in": None, "start_in_s": 0}
        )
        loop = prepared(trial._replace(scenario=running))
        loop.send(Command("stop"))
        _reach(loop, scenario.start_in, scenario.start_in_s)
        return loop
    loop = ClosedLoop(
        trial.plant,
        start="cold" if scenario.start == "cold" else "warm",
        conditions=trial.first_conditions(),
        mismatch=scenario.mismatch.given(),
        seed=scenario.seed,
        instruments=scenario.instruments,
    )
    settings = scenario.settings.as_command()
    starts = scenario.start == "running" or scenario.start_in
    if starts and scenario.settings.given():
        # Timed settings must outlast the start: their own time runs from time 0.
        loop.command(settings._replace(for_s=settings.for_s and LONGEST_START_S + SETTLE_MOST_S))
    if scenario.start_in:
        loop.send(Command("start"))
        _reach(loop, scenario.start_in, scenario.start_in_s)
    elif starts:
        loop.bring_on_line()
    if scenario.settings.given() and (not starts or settings.for_s):
        loop.command(settings)
    return loop


def _reach(loop: ClosedLoop, state: str, into_s: float) -> None:
    loop.run_until(lambda now: now.state in (state, "tripped"), LONGEST_START_S / 6)
    loop.run_for(into_s)
    if loop.snapshot.state != state:
        raise StartError(
            f"it was {loop.snapshot.state}, not {into_s:g} s into {state}", loop.snapshot.first_trip
        )
