"""What the top of the page says: the most urgent instructions, and which buttons can act."""

import math
from typing import Any

from orcpilot.controller.messages import Snapshot
from orcpilot.io.urgency import by_urgency
from orcpilot.plant.states import GENERATING, STARTING, State
from orcpilot.safety.alarms import Alarm
from orcpilot.words import vocabulary
from orcpilot.words.wording import Wording, sentence

_STARTED = (State.STANDBY, *STARTING, *GENERATING)
# What a plant at rest waits for when nothing is going to start it or move its outputs.
_LEFT_ALONE = ("a start command", "a reset")


class Banner:
    def __init__(self, wording: Wording) -> None:
        self._wording, self._rows = wording, wording.rows

    def shown(self, snapshot: Snapshot) -> dict[str, Any]:
        alarms = by_urgency(snapshot.alarms, self._rows)
        active = [alarm for alarm in alarms if alarm.active]
        why, next_step = self._saying(snapshot, calm=not active)
        stopped = snapshot.state == State.STOPPED
        return {
            "why": why,
            "next": next_step,
            "urgent": [a.name for a in active if a is active[0] or self._cannot_wait(a)],
            "alarms": [self._alarm(alarm) for alarm in (*alarms, *snapshot.shelved)],
            "blockers": self.blockers(snapshot) if stopped else [],
            "in_charge": _in_charge(snapshot),
            "cannot": self._cannot(snapshot),
            "settings": [
                {
                    "name": held.name,
                    "value": held.value,
                    "left_s": None if held.until_s == math.inf else held.until_s - snapshot.time_s,
                    "then": held.lasting,
                }
                for held in snapshot.settings
            ],
        }

    def blockers(self, snapshot: Snapshot) -> list[str]:
        return [sentence(self._wording.clause(text)) for text in snapshot.start_blockers]

    def _cannot_wait(self, alarm: Alarm) -> bool:
        return alarm.priority == "high" or (
            alarm.name in self._rows and self._rows[alarm.name].loud
        )

    def _alarm(self, alarm: Alarm) -> dict[str, str]:
        cause, remedy = (self._wording.clause(t, alarm.name) for t in (alarm.cause, alarm.remedy))
        return {"name": alarm.name, "cause": sentence(cause), "remedy": sentence(remedy)}

    def _saying(self, snapshot: Snapshot, calm: bool) -> tuple[str, str]:
        state = snapshot.state
        waiting = sentence(f"Waiting for {self._wording.clause(snapshot.waiting_for)}")
        if state == State.TRIPPED:
            if snapshot.waiting_for in _LEFT_ALONE:
                return "", "When the cause is put right, press Reset."
            return "", "The plant will restart by itself. Keep clear, or press Stop to cancel that."
        if state == State.STOPPED:
            if snapshot.waiting_for not in _LEFT_ALONE:
                return waiting, "Keep clear of the plant, or press Stop."
            why = "It stays stopped until it is started."
            if snapshot.start_blockers:
                return why, "It cannot start until this is put right:"
            return why, "Press Start to make power."
        if state == State.RUNNING:
            return _in_charge(snapshot)[1], "Nothing needs doing." if calm else ""
        if state == State.STANDBY:
            return waiting, "It will start by itself. Press Stop before working on it."
        return waiting, "It goes on by itself."

    def _cannot(self, snapshot: Snapshot) -> dict[str, str]:
        """For each command that would do nothing now, why."""
        state, why = snapshot.state, {}
        if snapshot.first_trip:
            why["start"] = "The plant has tripped; reset it first."
        elif state in _STARTED:
            why["start"] = "The plant is already started."
        elif snapshot.start_blockers:
            why["start"] = self.blockers(snapshot)[0]
        if snapshot.waiting_for in _LEFT_ALONE:
            tripped = "It can do no more than the trip has done."
            why["stop"] = tripped if snapshot.first_trip else "The plant is already stopped."
        if not snapshot.first_trip:
            why["reset"] = "Nothing has tripped."
        elif snapshot.reset_blockers:
            causes = "; ".join(map(self._wording.plain, snapshot.reset_blockers))
            why["reset"] = sentence(f"The cause is still there: {causes}")
        if all(alarm.acknowledged for alarm in snapshot.alarms):
            why["acknowledge"] = "There is nothing to acknowledge."
        if not (snapshot.settings or snapshot.step_test.running):
            why["automatic"] = "Both setpoints are automatic."
        return why


def _in_charge(snapshot: Snapshot) -> tuple[str, str]:
    other = ("A limit", "A limit is holding the feed pump back.")
    return vocabulary.IN_CHARGE.get(snapshot.in_charge, other)
