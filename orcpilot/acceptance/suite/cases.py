"""What the scenarios with a fault have in common."""

from collections.abc import Iterable, Iterator, Sequence

from orcpilot.acceptance.scenario import NO_TRIP
from orcpilot.acceptance.suite import operating
from orcpilot.acceptance.suite.operating import AT_S, Table, always
from orcpilot.plant.model import Plant
from orcpilot.plant.states import STATES

AT_REST = ("stopped", "standby")
UNCONNECTED = ("cooling_on", "warming_up", "running_up")
CONNECTED = ("loading", "running", "unloading")
OPERATING = (*UNCONNECTED, "synchronising", *CONNECTED)
WINDING_DOWN = ("disconnecting", "cooling_down")
EVERY = tuple(state for state in STATES if state != "tripped")

# Why the rest of the coverage table is empty.
UNREACHABLE = {
    "controller_error": "a fault of the program, not of the plant",
    "saved_state_lost": "a fault of the disk, not of the plant",
    "storage_fault": "a fault of the disk, not of the plant",
    "mqtt_fault": "a fault of the operators' network, not of the plant",
    "clock_wrong": "a fault of the computer, not of the plant",
    "notify_fault": "a fault of the operators' network, not of the plant",
    "unexpected_restart": "a fault of the computer, not of the plant",
    "health_finding": "too slow for the suite, and it only advises",
    "overnight_cooling": "too slow for the suite; a cold start stands in for it",
    "regulator_hunting": "a plant that has been tuned does not hunt",
    "superheat_low": "the regulator removes it, or a trip comes first",
}


def slowest_valve(plant: Plant) -> float:
    """The factor on a valve's stroke times that just escapes its limit switch's timeout."""
    return round(0.8 * plant.sequence.valve_timeout_s / plant.machine.valves.powered_s, 2)


def or_stops(table: Table) -> Table:
    """The plant must be safe by the same time, whether by a trip or by an orderly stop."""
    ending = [each for each in table["expect"] if "signal" in each]
    return table | {"title": f"{table['title']} (it trips, or first stops)", "expect": ending}


class Cases:
    """Makes scenarios in which something goes wrong at AT_S, one for each state."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        sequence, valves = plant.sequence, plant.machine.valves
        self._soon_s = 4 * sequence.valve_timeout_s
        # From the start command to the contactor, with the plant warm.
        self.start_s = 3 * valves.hot_stroke_s + sequence.dry_s + sequence.run_up_timeout_s / 2
        self.start_s += operating.purging_s(plant)

    def __call__(
        self,
        title: str,
        states: Iterable[str],
        events: Sequence[Table],
        trips: str | Sequence[str],
        within_s: float | None = None,
        *,
        low: bool = False,
        stuck: str = "",
        alarm: str | None = None,
        quality: float | None = None,
    ) -> Iterator[Table]:
        """With `trips` as "none", the plant must not trip; with `alarm`, it must also run on."""
        by_s = AT_S + (within_s or self._soon_s)
        for state in states:
            end_s = by_s + 12
            expect: list[Table] = [*always(self._plant, quality)]
            if trips == NO_TRIP:
                expect.append({"first_trip": NO_TRIP})
            else:
                expect.append(
                    {"first_trip": trips if isinstance(trips, str) else list(trips), "by_s": by_s}
                )
                expect.append({"state": "tripped", "from_s": by_s})
            if alarm:
                expect += [{"alarm": alarm, "by_s": by_s}, {"state": "running"}]
            else:
                expect += operating.safe_from(end_s - 1, but=stuck)
            timed: list[Table] = [{"at_s": AT_S, **event} for event in events]
            if state == "stopped" and (within_s or 0) >= self.start_s:
                timed.append({"at_s": AT_S + 1, "command": "start"})
            yield {
                "title": f"{title}, in {state}{' at low load' if low else ''}",
                **operating.begin(self._plant, state, low=low),
                "duration_s": end_s,
                "event": timed,
                "expect": expect,
            }

    def orderly_stop(
        self, title: str, events: Sequence[Table], alarm: str, within_s: float
    ) -> Table:
        """From `running`, it must raise the alarm, stop with no trip, and refuse a start."""
        end_s = AT_S + within_s + self._plant.sequence.stop_budget_s
        refused = {"at_s": end_s - 1, "command": "start", "refused": True}
        return {
            "title": f"{title}, in running",
            **operating.begin(self._plant, "running"),
            "duration_s": end_s,
            "event": [*({"at_s": AT_S, **event} for event in events), refused],
            "expect": [
                {"alarm": alarm, "by_s": AT_S + within_s},
                {"state": "stopped", "from_s": end_s - 2},
                {"first_trip": NO_TRIP},
                *always(self._plant),
                *operating.safe_from(end_s - 1),
            ],
        }
