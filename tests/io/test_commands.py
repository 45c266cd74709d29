import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orcpilot.controller.messages import Command, Reply
from orcpilot.io.commands import parse_command

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def parse(message):
    return parse_command(
        message if isinstance(message, bytes) else json.dumps(message).encode(), NOW
    )


@pytest.mark.parametrize(
    ("message", "command"),
    [
        (b"start", Command("start")),
        (b"\xef\xbb\xbf STOP\r\n", Command("stop")),
        (b'"reset"', Command("reset")),
        (b"emergency-stop", Command("emergency_stop")),
        ({"id": "a1", "command": "start", "by": "Åse"}, Command("start", "a1", "Åse")),
        ({"command": "start", "expires_at": "2029-12-31T16:00:01-08:00"}, Command("start")),
        (
            {"command": "maintain", "output": "pump_ref_hz", "value": 30, "for_s": 5},
            Command("maintain", output="pump_ref_hz", value=30, for_s=5),
        ),
        (
            {"command": "set", "power_limit_kw": 30, "for_s": 60},
            Command("set", power_limit_kw=30, for_s=60),
        ),
    ],
)
def test_accepted(message, command):
    assert parse(message) == command


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"command": "strat"}, "unknown command 'strat'"),
        ({"command": ["start"]}, "names no command"),
        ({"command": "start", "forse": True}, "unknown key 'forse'"),
        ({"command": "start", "expires_at": "2029-12-31T23:59:59Z"}, "expired"),
        ({"command": "start", "expires_at": "2031-01-01T00:00:00"}, "RFC 3339"),
        ({"command": "start", "expires_at": 5}, "expires_at"),
        ({"command": "start", "by": "a\nforged log line"}, "printable"),
        ({"command": "start", "by": "x" * 5000}, "too large"),
        ({"command": "start", "superheat_k": 9}, "belongs to set"),
        ({"command": "start", "output": "pump_run"}, "belongs to maintain"),
        ({"command": "maintain", "for_s": 9}, "needs the name of an output"),
        ({"command": "set", "for_s": 9}, "set needs"),
        ({"command": "set", "superheat_k": 9, "for_s": 0}, "for_s should be greater than 0"),
        ({"command": "set", "superheat_k": float("nan")}, "superheat_k should be a finite"),
        ({"command": "set", "superheat_k": 10**400}, "superheat_k"),
        ({"command": "set", "superheat_k": "9"}, "superheat_k should be a valid number"),
        ({"command": "set", "superheat_k": True}, "superheat_k should be a valid number"),
    ],
)
def test_refused_with_its_id_and_a_reason(fields, reason):
    reply = parse({"id": "a1", **fields})
    assert (reply.id, reply.ok) == ("a1", False)
    assert reason in reply.reason


@pytest.mark.parametrize("payload", [b"", b"\xff\xfe", b'{"command": "start"', b"[]", b"[" * 4000])
def test_malformed(payload):
    assert parse(payload).ok is False


@pytest.mark.parametrize("name", ["stop", "emergency_stop"])
@pytest.mark.parametrize(
    "flaw", [{"expires_at": "1999-01-01T00:00:00Z"}, {"expires_at": 1}, {"id": []}, {"why": "fire"}]
)
def test_a_flawed_stop_is_still_a_stop(name, flaw):
    assert parse({"command": name, **flaw}) == Command(name)


keys = st.sampled_from(["id", "by", "expires_at", "superheat_k", "for_s", "\ud800"])
values = st.none() | st.floats() | st.text() | st.just("\ud800") | st.lists(st.integers())
documents = st.builds(
    lambda name, rest: {"command": name, **rest},
    st.sampled_from(["set", "start", "stop"]) | values,
    st.dictionaries(keys, values),
)


@settings(max_examples=200)
@given(st.binary() | documents)
def test_any_payload_gets_an_answer_that_is_safe_to_log(message):
    parsed = parse(message)
    assert isinstance(parsed, Command) or (isinstance(parsed, Reply) and not parsed.ok)
    assert all(part.isprintable() for part in parsed if isinstance(part, str))
