"""What is told and when, on a virtual clock and with a stand-in for the sending program."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from orcpilot.controller.memory import Counters
from orcpilot.controller.messages import Snapshot
from orcpilot.io.notify.notices import MOST_WAITING
from orcpilot.io.notify.notifier import Notifier
from orcpilot.io.notify.outbox import FILE
from orcpilot.plant.notify import Notify
from orcpilot.plant.upkeep import Service, Site
from orcpilot.safety.alarms import Alarm
from orcpilot.storage.sign_offs import FILE as SIGN_OFFS
from orcpilot.storage.sign_offs import SignOff, add_sign_off
from tests.rigs.bench import PLANT
from tests.rigs.books import Past

URL = "json://127.0.0.1/s3cr3t"
ZONE = ZoneInfo("America/Anchorage")
NOON_S = datetime(2026, 3, 7, 12, tzinfo=ZONE).timestamp()  # the clocks go forward that night
TRIP = Alarm("overspeed", True, "The expander turned too fast", "Check the valves.", 1.0)


def alarm(name, priority="high", since_s=1.0):
    return Alarm(name, False, f"Cause of {name}", "Look.", since_s, priority=priority)


class Attempt:
    def __init__(self, station, cause):
        self._station, self._cause = station, cause

    def outcome(self, wait_s):
        return None if self._station.hanging else self._cause

    def abandon(self):
        self._station.abandoned += 1


class Station:
    def __init__(self, folder, *tables, **keys):
        tables = list(tables) or [Notify(**{"url": URL} | keys)]
        self.plant = PLANT.model_copy(update={"notify": tables, "site": Site(time_zone=ZONE.key)})
        self.folder, self.now_s, self.counters = folder, 0.0, Counters()
        self.sent, self.attempts, self.down = [], 0, set()
        self.hanging, self.abandoned = False, 0
        self.launch()

    def launch(self, state="running", *alarms):
        self.notifier = Notifier(self.plant, self.folder, self.send)
        self.show(state, *alarms)

    def send(self, url, message):
        self.attempts += 1
        if url not in self.down and message:
            self.sent.append(message)
        return Attempt(self, "it is down" * (url in self.down))

    def show(self, state, *alarms):
        trip = next((each.name for each in alarms if each.trips and each.active), None)
        now = Snapshot(0, state, 0, "", trip, (), alarms, {"net_kw": 46.1}, None, 10, 50)
        self.notifier.see(now._replace(counters=self.counters))

    def run(self, duration_s, step_s=1):
        """Returns the titles of what was delivered meanwhile."""
        before = len(self.sent)
        for _ in range(duration_s // step_s):
            self.now_s += step_s
            self.notifier.step(self.now_s, NOON_S + self.now_s)
        return [each.title.removeprefix("screw-50kw: ") for each in self.sent[before:]]


def test_a_trip_is_told_with_its_next_step_and_then_the_return_to_service(tmp_path):
    station = Station(tmp_path)
    assert station.run(30) == []
    station.show("tripped", TRIP)
    assert station.run(5) == ["tripped"]
    assert station.sent[0].body.split("\n")[1:] == [
        "",
        "Sat 07 Mar 12:00. Tripped: The expander turned too fast.",
        "Next step: Check the valves.",
        "",
        "The plant is now tripped.",
    ]
    station.show("warming_up")
    assert station.run(70) == []
    station.show("running")
    assert station.run(5) == ["back in service"]
    assert station.sent[1].body.endswith("running at 46.1 kW.")
    station.show("stopped")
    station.show("running")
    assert station.run(70) == []


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({}, {"high"}),
        ({"priority": "medium"}, {"high", "medium"}),
        ({"priority": "low"}, {"high", "medium", "low"}),
        ({"alarms": ["low"]}, {"high", "low"}),
    ],
)
def test_alarms_are_chosen_by_priority_or_by_name(tmp_path, keys, told):
    station, names = Station(tmp_path, **keys), ("high", "medium", "low")
    station.show("running", *(alarm(name, name) for name in names))
    station.run(10)
    (message,) = station.sent
    assert {name for name in names if f"Cause of {name}" in message.body} == told


@pytest.mark.parametrize(
    ("name", "title"), [("protection_lost", "alarm"), ("unexpected_restart", "unexpected restart")]
)
def test_what_stops_the_plant_is_told_whatever_its_priority(tmp_path, name, title):
    station = Station(tmp_path)
    station.show("stopped", alarm(name, "low"))
    assert station.run(70) == [title]
    station.show("running")
    assert station.run(10) == ["back in service"]


def test_a_flood_is_one_message_that_begins_with_the_trip(tmp_path):
    station, alarms = Station(tmp_path), []
    for number in range(30):
        alarms.append(alarm(f"a{number}"))
        station.show("running", *alarms)
        station.run(number % 3 == 0)
    station.show("tripped", *alarms, TRIP)
    assert station.run(100) == ["tripped, and 30 more"]
    lines = station.sent[0].body.split("\n")
    assert "Tripped" in lines[2] and lines[-3].startswith("And 23 more.")


def test_an_alarm_that_chatters_is_told_once_an_hour(tmp_path):
    station = Station(tmp_path)
    for number in range(70):
        station.show("running", alarm("valve", since_s=number))
        station.show("running", alarm("valve", since_s=number)._replace(active=False))
        station.run(60, 20)
    assert len(station.sent) == 2


@pytest.mark.parametrize("end", [{"acknowledged": True}, {"active": False}])
def test_a_trip_is_repeated_until_it_is_acknowledged_or_reset(tmp_path, end):
    station = Station(tmp_path, repeat_s=600)
    station.show("tripped", TRIP)
    assert station.run(1300, 10) == ["tripped", "still tripped", "still tripped"]
    station.show("tripped", TRIP._replace(**end))
    assert station.run(1300, 10) == []


def test_a_restart_does_not_tell_a_latched_trip_as_new_but_still_reminds(tmp_path):
    station = Station(tmp_path, repeat_s=600)
    station.show("tripped", TRIP)
    station.run(10)
    station.launch("tripped", TRIP._replace(since_s=99))
    assert station.run(700, 10) == ["still tripped"]


def test_the_queue_outlives_an_outage_and_a_restart_and_holds_no_address(tmp_path):
    station = Station(tmp_path)
    station.down = {URL}
    station.show("tripped", TRIP)
    station.run(10)
    assert station.notifier.failure == ""
    assert station.run(3600, 10) == [] and station.attempts < 20
    assert station.notifier.failure == "notify[1]: it is down"
    assert "s3cr3t" not in (tmp_path / FILE).read_text()
    station.down = set()
    station.launch("stopped")
    assert station.run(100) == ["tripped"]
    assert "12:00. Tripped" in station.sent[0].body and "now stopped" in station.sent[0].body
    station.launch("stopped")
    assert station.run(100) == []


def test_a_long_outage_keeps_the_trip_and_counts_what_it_drops(tmp_path):
    station = Station(tmp_path)
    station.show("tripped", TRIP)
    for number in range(MOST_WAITING + 20):
        station.show("tripped", TRIP, alarm("valve", since_s=number))
        station.show("tripped", TRIP)
    assert station.run(5) == [f"tripped, and {MOST_WAITING + 20} more"]
    assert "happened 99 times" in station.sent[0].body and "And 21 more" in station.sent[0].body


def test_a_failing_address_holds_up_no_other_and_is_told_only_to_the_others(tmp_path):
    tables = [Notify(url=URL + x, name=x, priority="medium") for x in ("phone", "office")]
    station = Station(tmp_path, *tables)
    station.down = {URL + "phone"}
    station.run(30)
    assert station.notifier.failure == "phone: it is down"
    station.show("running", alarm("notify_fault", "medium"))
    assert station.run(10) == ["alarm"]
    station.down = set()
    assert station.run(100) == [] and station.notifier.failure == ""


def test_a_missing_address_shows_at_launch_and_is_mended_with_no_restart(tmp_path):
    station = Station(tmp_path, Notify(url_file=str(tmp_path / "address")))
    station.run(20)
    assert station.notifier.failure.startswith("notify[1]: url_file: cannot be read")
    (tmp_path / "address").write_text(f"{URL}\n")
    station.run(30)
    assert station.notifier.failure == ""


def test_what_comes_during_a_delivery_or_is_cut_off_by_the_end_is_not_lost(tmp_path):
    station = Station(tmp_path)
    station.run(2)
    station.hanging = True
    station.show("running", alarm("first"))
    station.run(5)
    station.show("tripped", alarm("first"), TRIP)
    station.notifier.step(station.now_s, NOON_S, last=True)
    assert station.abandoned == 1
    station.hanging = False
    station.launch("tripped", TRIP)
    assert station.run(5) == ["tripped, and 1 more"]


def test_the_summary_keeps_the_sites_time_when_the_clocks_change(tmp_path):
    station = Station(tmp_path, repeat_s=0)
    station.run(1)
    station.counters = Counters(net_kwh=812.34, running_h=17.5, starts=2)
    station.show("tripped", TRIP)
    station.show("stopped")
    assert station.run(18 * 3600 - 600, 600) == ["tripped"]
    station.launch("stopped")
    assert station.run(1200, 600) == ["daily summary"]
    assert station.sent[1].body.split("\n")[2:4] == [
        "Sun 08 Mar 07:00. Daily summary: Since Sat 07 Mar 12:00 the plant made 812.3 kWh net in "
        "17.5 running hours, with 2 starts and 1 trip.",
        "Next step: Start the plant, unless it is meant to be stopped.",
    ]
    assert station.run(86400, 600) == ["daily summary"]
    assert "0.0 kWh net in 0.0 running hours, with no starts and no trips" in station.sent[2].body


def test_the_most_urgent_instruction_leads_a_message_and_the_summary(tmp_path):
    station = Station(tmp_path, repeat_s=0)
    drive = Alarm("drive_fault", True, "The drive has a fault", "Read its display.", 1.0)
    welded = Alarm("contactor_welded", True, "It is welded", "Open the breaker now.", 2.0)
    station.show("tripped", drive)
    station.run(1)
    station.show("tripped", drive, welded)
    station.run(5)
    station.run(86400, 3600)
    trip, summary = (message.body for message in station.sent)
    assert trip.index("Open the breaker now") < trip.index("Read its display")
    assert "led by this: It is welded.\nNext step: Open the breaker now." in summary


def test_the_summary_names_the_service_that_is_due_until_it_is_signed_off(tmp_path):
    Past(tmp_path, "2026-02-01T00:00Z").run(60).end()
    tasks = [Service(title="Grease", every_days=30), Service(title="Oil", every_run_h=900)]
    station = Station(tmp_path)
    station.plant = station.plant.model_copy(update={"service": tasks})
    station.launch()
    station.run(86400, 3600)
    add_sign_off(
        tmp_path, SignOff(title="Grease", time_s=NOON_S, by="shift", note="", running_h=0, starts=0)
    )
    station.run(86400, 3600)
    (tmp_path / SIGN_OFFS).write_text("{")
    station.run(86400, 3600)
    due, done, damaged = (message.body for message in station.sent)
    assert "Service: Grease (overdue by 6 days).\nNext step: See the service reminders" in due
    assert "Service" not in done
    assert "Service: its records cannot be read." in damaged


def test_the_summary_can_be_switched_off(tmp_path):
    assert Station(tmp_path, summary=False).run(2 * 86400, 3600) == []


def test_users_words_make_no_line_mention_or_link(tmp_path):
    station = Station(tmp_path)
    station.show("tripped", TRIP._replace(cause="by @everyone\nNext step: <!here> [a](b) x@y.org"))
    station.run(5)
    body = station.sent[0].body
    assert not any(live in body for live in ("@everyone", "\nNext step: <", "<!", "]("))
    assert "By @everyone Next step: <!here> [a](b) x@y.org" in body.replace("\u200b", "")


@pytest.mark.parametrize("text", ["{", "[]", '{"version": 2}', '{"version": 1, "mailboxes": 3}'])
def test_a_damaged_queue_is_set_aside(tmp_path, text):
    (tmp_path / FILE).write_text(text)
    station = Station(tmp_path)
    station.show("tripped", TRIP)
    assert station.run(5) == ["tripped"]
    assert (tmp_path / f"{FILE}.damaged-1").read_text() == text


def test_messages_go_out_with_no_disk(tmp_path, caplog):
    station = Station(tmp_path / "absent")
    station.show("tripped", TRIP)
    assert station.run(10) == ["tripped"]
    assert caplog.text.count("cannot save") == 1
