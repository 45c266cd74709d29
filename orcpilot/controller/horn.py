"""The horn or lamp that calls the operator."""

from collections.abc import Iterable

from orcpilot.safety.alarms import Alarm


def calls(alarms: Iterable[Alarm]) -> bool:
    """One that has cleared is silent, or a plant that restarted by itself would sound all night."""
    return any(
        alarm.active and not alarm.acknowledged and (alarm.trips or alarm.priority == "high")
        for alarm in alarms
    )
