"""What the operator reads, and in what order."""

import re

import pytest

from orcpilot.controller.messages import Command, Event, Reply, Snapshot
from orcpilot.io.web.banner import Banner
from orcpilot.io.web.server import described
from orcpilot.plant import signals
from orcpilot.plant.files import load_plant
from orcpilot.safety.alarms import Alarm
from orcpilot.service.events import of_command
from orcpilot.words import vocabulary
from orcpilot.words.wording import Wording
from tests.rigs.own import plant_with

OWN = plant_with()
WORDING = Wording(OWN)


def test_every_signal_has_words():
    names = {*signals.MEASURED, *signals.EXTRA_INPUTS, *signals.DERIVED, *signals.Outputs._fields}
    assert names <= vocabulary.SIGNALS.keys()


@pytest.mark.parametrize("plant", [OWN, load_plant("oil-turbine")], ids=["own", "inverter"])
def test_no_row_of_the_table_shows_a_code_name(plant):
    wording, about = Wording(plant), described(plant)
    texts = [row[key] for row in about["protections"] for key in ("title", "cause")]
    texts += [wording.plain(row.remedy, name) for name, row in wording.rows.items()]
    assert [text for text in texts if re.search("[_`]", text)] == []
    assert ("synchronising" in about["steps"]) == (plant.machine.inverter is None)


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("tripped on grid_loss; reset it first", "Tripped on “Grid lost”; reset it first"),
        ("tripped on some_new_alarm", "Tripped on “Some new alarm”"),
        ("hot_in_c is stale", "The hot supply temperature is no longer updating"),
        ("bearing_c is above 95", "Drive-end bearing is above 95 °C"),
        ("oil_kpa is below 250", "Oil pressure is below 250\N{NO-BREAK SPACE}kPa"),
        ("by night_shift, see /data/hot_in_c.csv", "By night_shift, see /data/hot_in_c.csv"),
    ],
)
def test_known_names_are_translated_and_others_are_left(said, shown):
    assert WORDING.plain(said) == shown


def test_a_command_in_the_events_says_what_it_did():
    def told(name, reason, ok=True, **fields):
        return WORDING.event(of_command(Command(name, **fields), Reply(None, ok, reason)))

    assert told("set", "set", power_limit_kw=30, for_s=900).endswith("is now 30 kW for 15 min.")
    assert told("shelve", "shelved", alarm="clock_wrong", for_s=3600) == (
        "Shelve. “Clock wrong” is shelved for 1 h."
    )
    assert told("set", "superheat_k must be from 4 to 20 K", False, superheat_k=1) == (
        "Change of setpoint was refused. The superheat must be from 4 to 20 K."
    )
    assert WORDING.event(Event(0, "state", "cooling_on", "cooling_on")) == "Cooling on."


def test_urgency_follows_the_table_and_hides_nothing_that_cannot_wait():
    def raised(name, since_s, **changes):
        row = WORDING.rows[name]
        alarm = Alarm(name, row.trips, row.cause, row.remedy, since_s, priority=row.priority)
        return alarm._replace(**changes)

    alarms = (
        raised("inlet_not_closed", 9, active=False),
        raised("clock_wrong", 8),
        Alarm("not_in_the_table", False, "Something new", "Look.", 8, priority="medium"),
        raised("valve_slow", 7),
        raised("drive_fault", 6),
        raised("safety_chain", 1),
        raised("contactor_welded", 2),
    )
    snapshot = Snapshot(9, "tripped", 0, "a reset", "drive_fault", (), alarms, {}, None, 8, 50)
    shown = Banner(WORDING).shown(snapshot)
    assert shown["urgent"] == ["contactor_welded", "safety_chain", "drive_fault", "valve_slow"]
    rest = [alarm["name"] for alarm in shown["alarms"][4:]]
    assert rest == ["not_in_the_table", "clock_wrong", "inlet_not_closed"]
