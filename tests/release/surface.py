"""Observes what users and their programs can rely on, in whichever orcpilot is importable.

`freeze.py` runs each observer under a release and stores what it saw. The tests run the same
observers under today's code. Each takes a copy of the release's folder, which it may write in.
"""

import csv
import inspect
import io
import json
import re
import signal
import time
from contextlib import redirect_stdout
from enum import EnumType
from typing import get_args, get_type_hints

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import orcpilot
from orcpilot.cli import app, main
from tests.release.station import ORCPILOT, Station

SITE = "plants/site.toml"
_KINDS = {bool: "boolean", int: "number", float: "number", str: "text", type(None): None}
# In an order in which a plant with a latched trip accepts them.
_COMMANDS = {
    "shelve": {"command": "shelve", "alarm": "grid_loss", "for_s": 60},
    "unshelve": {"command": "unshelve", "alarm": "grid_loss"},
    "acknowledge, one alarm": {"command": "acknowledge", "alarm": "grid_loss"},
    "acknowledge": {"command": "acknowledge", "id": "a1", "by": "an operator"},
    "set": {"command": "set", "power_limit_kw": 20, "superheat_k": 14, "for_s": 60},
    "automatic": {"command": "automatic", "expires_at": "2999-01-01T00:00:00Z"},
    "reset": {"command": "reset"},
    "maintain": {"command": "maintain", "output": "cooling_run", "for_s": 9},
    "stop, as a bare word": "stop",
    "start": {"command": "start"},
    "emergency_stop": {"command": "emergency_stop"},
}
_DISCOVERY_PROSE = ("name", "model", "sw_version")


def losses(frozen, today, place=""):
    """What `frozen` has and `today` lacks. Additions are free, and null stands for any value."""
    if isinstance(frozen, dict) and isinstance(today, dict):
        for key, inner in frozen.items():
            if key in today:
                yield from losses(inner, today[key], f"{place} > {key}")
            else:
                yield f"{place} > {key} is gone"
    elif isinstance(frozen, list) and isinstance(today, list):
        yield from (f"{place} > {item} is gone" for item in frozen if item not in today)
    elif isinstance(frozen, float) and isinstance(today, float):
        if abs(frozen - today) > 0.005 * abs(frozen):  # a meter's noise may move the energy
            yield f"{place} was {frozen}, and is now {today}"
    elif frozen != today and None not in (frozen, today):
        yield f"{place} was {frozen!r}, and is now {today!r}"


def cli(*arguments, status=0):
    """What the command prints. It runs in this process, which saves seconds of imports."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            main(list(map(str, arguments)))
    except SystemExit as ended:
        assert ended.code == status, f"{arguments} exited with {ended.code}\n{printed.getvalue()}"
    return printed.getvalue()


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def _columns(text):
    return next(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


def _leaves(document, path=""):
    if isinstance(document, dict):
        for key, inner in document.items():
            yield from _leaves(inner, f"{path}.{key}".removeprefix("."))
    elif isinstance(document, list):
        yield f"{path}[]", None
        for inner in document:
            yield from _leaves(inner, f"{path}[]")
    else:
        yield path, document


def _shape(*documents):
    """The kind of value at each key. `[]` marks the items of a list."""
    found = {}
    for document in documents:
        for path, value in _leaves(document):
            found[path] = found.get(path) or _KINDS[type(value)]
    return found


def _printed_shape(*arguments, status=0):
    return _shape(json.loads(cli(*arguments, "--json", status=status)))


def command_line(_folder):
    root = typer.main.get_command(app)
    found = {}
    for name, command in {"orcpilot": root, **root.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        facts = found[name] = {}
        for each in command.params:
            hint = get_type_hints(inspect.unwrap(command.callback))[each.name]
            enums = [kind for kind in (hint, *get_args(hint)) if isinstance(kind, EnumType)]
            traits = [f"may be {choice.value}" for kind in enums for choice in kind]
            traits += ["optional"] * (not each.required)
            traits += ["repeats"] * (each.multiple or each.nargs == -1)
            traits += [f"default {each.default}"] * (each.default is not None)
            if each in arguments:
                facts[f"argument {arguments.index(each) + 1}"] = traits
            else:
                traits.append("a switch" if each.is_flag else "takes a value")
                facts |= dict.fromkeys((*each.opts, *each.secondary_opts), traits)
    return found


def _keys(schema, definitions, path, traits=()):
    """Each key of a JSON schema, as a dotted path, with what may be written there."""
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], {}) | schema
    traits = [*traits, *([schema["type"]] if schema.get("type", "null") != "null" else [])]
    traits += [f"may be {x}" for x in schema.get("enum", [schema.get("const")]) if x is not None]
    if isinstance(schema.get("default"), str | int | float) and not path.endswith("version"):
        traits.append(f"default {schema['default']}")
    yield path, traits
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(option, definitions, path)
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            yield from _keys(schema[key], definitions, path + suffix)
    for key, inner in schema.get("properties", {}).items():
        optional = ["optional"] * (key not in schema.get("required", ()))
        yield from _keys(inner, definitions, f"{path}.{key}".removeprefix("."), optional)


def _models(base=BaseModel):
    for model in base.__subclasses__():
        yield model
        yield from _models(model)


def file_keys(folder):
    """The models are found by name, as their modules are private and may move."""
    cli("check", folder / "sketch.toml")
    assert orcpilot.run_scenario  # imports the scenario's model
    models = {m.__name__: m for m in _models() if m.__module__.startswith("orcpilot.")}
    found = {}
    for name in ("Plant", "Sketch", "Scenario"):
        schema = models[name].model_json_schema()
        keys = found[name.lower()] = {}
        for path, traits in _keys(schema, schema.get("$defs", {}), ""):
            keys[path] = sorted({*keys.get(path, ()), *traits})
        del keys[""]
    return found


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def _signature(function):
    found = {}
    for position, each in enumerate(inspect.signature(function).parameters.values(), start=1):
        traits = found[each.name] = [f"position {position}"] * (each.kind < each.VAR_POSITIONAL)
        traits += ["by keyword"] * (each.kind is not each.POSITIONAL_ONLY)
        traits += [f"default {each.default!r}"] * (each.default is not each.empty)
    return found


def python(folder):
    exports = {name: getattr(orcpilot, name) for name in orcpilot.__all__}
    plant = orcpilot.load_plant(folder / "plants/screw-50kw.toml")
    result = orcpilot.run_scenario(folder / "scenario.toml", plant=plant)
    return {
        "exports": {
            name: _signature(each) if inspect.isfunction(each) else type(each).__name__
            for name, each in exports.items()
        },
        "InputError is": [kind.__name__ for kind in orcpilot.InputError.__mro__],
        "a plant has": sorted(set(_public(plant)) - set(_public(BaseModel))),
        "a result has": _public(result),
        "a result's states have": list(result.states[0]._fields),
        "the scenario's result": {"passed": result.passed, "first_trip": result.first_trip},
    }


def offline_commands(folder):
    """JSON keys and CSV columns."""
    plant, table, trace = folder / "plants/screw-50kw.toml", folder / "table.csv", folder / "t.csv"
    rows, record = folder / "predicted.csv", next((folder / "data/trips").iterdir())
    lenient = folder / "plants/lenient.toml"
    lenient.write_text((folder / SITE).read_text().replace("\ngross_kw = 55", "\ngross_kw = 54"))
    replayed = json.loads(
        cli("replay", record, "--plant", lenient, "--report", folder / "r.html", "--json")
    )
    return {
        "check": _printed_shape("check", plant),
        "check, a sketch": _printed_shape("check", folder / "sketch.toml"),
        "bad input": _printed_shape("check", folder / "absent.toml", status=2),
        "test": _printed_shape("test", folder / "scenario.toml", "--trace", trace),
        "test --trace": _columns(trace.read_text()),
        "predict": _printed_shape("predict", plant, table, "--csv", rows),
        "predict --csv": _columns(rows.read_text()),
        "replay": list(replayed),  # what the keys hold depends on the control logic
        "io-list": _columns(cli("io-list", plant)),
    }


def slow_commands(folder):
    plant, table = folder / "plants/screw-50kw.toml", folder / "table.csv"
    return {
        "calibrate": _printed_shape("calibrate", plant, table, "-o", folder / "fitted.toml"),
        "tune": _printed_shape("tune", plant, "-o", folder / "tuned.toml"),
    }


def live(folder):
    """The controller, started on the release's data folder."""
    site, watched = folder / SITE, folder / "shadow.csv"
    with Station(folder) as station:
        station.simulate(site)
        controller = station.control(site, folder / "data")
        broker = ("--plant", site, "--broker", station.broker)
        found = {
            "remembered": _remembered(station),
            "http": _http(station),
            "metrics": _metrics(station),
            "states": station.json("api/plant")["states"],
            "ctl status": _printed_shape("ctl", *broker, "status"),
            "ctl acknowledge": _printed_shape("ctl", *broker, "acknowledge"),
            "ctl maintain, refused": _printed_shape(
                "ctl", *broker, "maintain", "output=pump_ref_hz", "value=20", status=1
            ),
            "probe": _printed_shape("probe", site, "--modbus", station.modbus),
        }
        shadow = station.spawn(
            *ORCPILOT, "shadow", site, watched, "--modbus", station.modbus, "--for-s", 1
        )
        found["commands accepted"] = {
            name: _accepted(station, message) for name, message in _COMMANDS.items()
        }
        station.hear("event", lambda event: event["name"] == "emergency_stop")
        controller.send_signal(signal.SIGTERM)
        assert (controller.wait(), shadow.wait()) == (0, 0)
        return found | {"shadow": _columns(watched.read_text()), "mqtt": _mqtt(station)}


def _accepted(station, message):
    """A command may have to wait for a permissive."""
    for _ in range(60):
        if (reply := station.command(message))["ok"]:
            return True
        if "shelve" in str(message) and message["alarm"] in reply["reason"]:
            return True  # understood: the only alarm at hand is a trip, which stays unshelved
        time.sleep(0.25)
    return f"refused: {reply['reason']}"


def _remembered(station):
    now = station.json("api/live")
    kept = ("state", "first_trip", "power_limit_kw", "superheat_fixed")
    found = {key: str(now[key]) for key in (*kept, "starts", "running_h")}
    return found | {key: float(now[key]) for key in ("net_kwh", "gross_kwh")}


def _http(station):
    name = station.json("api/trips")[-1]["file"]
    found = {}
    for route in (
        "",
        "static/index.html",
        "metrics",
        "api/plant",
        "api/live",
        "api/events",
        "api/trend?signals=net_kw,hot_in_c&span_s=3000000000",
        "api/export.csv?span_s=3000000000",
        "api/export.csv?what=events",
        "api/trips",
        "api/trips/{name}",
        "api/trips/{name}/file",
    ):
        kind, body = station.fetch(route.format(name=name))
        read = {"application/json": lambda b: _shape(json.loads(b)), "text/csv": _csv_header}
        found[f"GET /{route}"] = read[kind](body) if kind in read else kind
    found["POST /api/command"] = _shape(station.json("api/command", {"command": "acknowledge"}))
    return found


def _csv_header(body):
    return _columns(body.decode())


def _metrics(station):
    families = text_string_to_metric_families(station.fetch("metrics")[1].decode())
    found = {s.name: [f.type, *sorted(s.labels)] for f in families for s in f.samples}
    return dict(sorted(found.items()))


def _mqtt(station):
    late, payloads = [], {}
    client = station.listen(late)
    client.publish("end", "of what is retained")
    station.until(lambda: any(each.topic == "end" for each in late), "the retained messages")
    for message in station.heard:
        if not re.search("^end$|/command$", message.topic):
            payloads.setdefault(message.topic, []).append(message.payload.decode())
    found = {}
    for topic, texts in sorted(payloads.items()):
        if topic.endswith("/online"):
            payload = sorted(set(texts))
        elif topic.endswith("/config"):  # Home Assistant's entities hang on these very values
            leaves = _leaves(json.loads(texts[0]))
            payload = {k: None if k.endswith(_DISCOVERY_PROSE) else v for k, v in leaves}
        else:
            payload = _shape(*map(json.loads, texts))
        retained = any(each.topic == topic and each.retain for each in late)
        found[topic] = {"retained": retained, "payload": payload}
    return found


def demo(folder):
    with Station(folder) as station:
        ports = (f"--{link}-port=0" for link in ("modbus", "mqtt", "http"))
        process = station.spawn(*ORCPILOT, "demo", *ports, "--no-browser")
        station.url = station.printed(process, r"http://127\.0\.0\.1:\d+/")
        offered = station.until(lambda: station.json("api/plant"), "the demo's HMI")["demo"]
        changes = ({"condition": "hot_in_c", "value": 90}, {"fault": "pump_dry", "on": True})
        answers = [station.json("api/demo", change) for change in changes]
        process.terminate()  # so that it removes its temporary folder
        process.wait()
        return {
            "POST /api/demo": _shape(*answers),
            "conditions": list(offered["conditions"]),
            "faults": offered["faults"],
        }


OBSERVERS = (command_line, file_keys, python, offline_commands, live, demo, slow_commands)
