"""The list of alarms alone: what is listed, what is shelved, and when each leaves."""

from orcpilot.safety.alarms import Alarm, AlarmList

FIRST, SECOND = (Alarm(name, False, "cause", "remedy", 1) for name in ("first", "second"))


def holding(*raised):
    alarms = AlarmList()
    assert alarms.listed == alarms.shelved == ()
    for alarm in raised:
        alarms.raise_(alarm)
    return alarms


def test_an_alarm_leaves_once_it_has_both_cleared_and_been_acknowledged():
    alarms = holding(FIRST, SECOND)
    alarms.clear_all_but(["second"])
    assert alarms.listed == (FIRST._replace(active=False), SECOND)
    assert [alarms.is_active(name) for name in ("first", "second", "third")] == [False, True, False]
    assert alarms.acknowledge(None) == ""
    assert alarms.listed == (SECOND._replace(acknowledged=True),)
    alarms.clear_all_but([])
    assert alarms.listed == ()


def test_one_alarm_can_be_acknowledged_alone():
    alarms = holding(FIRST, SECOND)
    assert alarms.acknowledge("third") == "there is no alarm 'third' in the list"
    assert alarms.acknowledge("second") == ""
    assert [alarm.acknowledged for alarm in alarms.listed] == [False, True]


def test_an_alarm_keeps_its_time_while_it_stands_and_is_new_when_it_recurs():
    alarms, again = holding(FIRST), FIRST._replace(since_s=5)
    alarms.raise_(again)
    assert alarms.listed == (FIRST,)
    alarms.clear_all_but([])
    alarms.raise_(again)
    assert alarms.listed == (again,)


def test_a_shelved_alarm_is_silent_even_if_it_recurs_until_its_time_is_up():
    alarms = holding(FIRST, SECOND)
    assert alarms.shelve("first", 10) == ""
    alarms.clear_all_but(["second"])
    alarms.raise_(FIRST)
    alarms.expire(9.9)
    assert (alarms.listed, alarms.shelved) == ((SECOND,), (FIRST._replace(shelved_until_s=10),))
    alarms.acknowledge(None)
    alarms.expire(10)
    assert (alarms.listed[0], alarms.shelved) == (FIRST, ())  # and unacknowledged again


def test_an_alarm_that_has_cleared_keeps_its_place_on_the_shelf_but_does_not_come_back():
    alarms = holding(FIRST)
    alarms.clear_all_but([])
    alarms.shelve("first", 10)
    assert [alarm.name for alarm in alarms.shelved] == ["first"]
    alarms.shelve("first", None)
    assert alarms.listed == alarms.shelved == ()


def test_neither_a_trip_nor_an_unlisted_alarm_can_be_shelved():
    alarms = holding(FIRST._replace(trips=True))
    assert "a trip cannot be shelved" in alarms.shelve("first", 10)
    assert "no alarm 'third'" in alarms.shelve("third", 10)
    assert alarms.shelved == ()
