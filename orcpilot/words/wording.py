"""Puts the controller's messages into the operator's words. Other links keep the originals."""

import re
from collections.abc import Mapping

from orcpilot.controller.messages import Event
from orcpilot.plant.io_map.names import split_unit
from orcpilot.plant.model import Plant
from orcpilot.safety.table import own_protections, protections
from orcpilot.words import vocabulary

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_NAME = re.compile(r"(?<![\w/.-])[a-z][a-z0-9]*(?:_[a-z0-9]+)+(?![\w/-]|\.\w)")
_LIMIT = re.compile(rf"\b(\w+) is ((?:below|above) {_NUMBER}(?: or above {_NUMBER})?|[01]\b)")
_DIFFERENCE = re.compile(r"(?<=differ by more than )\S+ kPa|\S+ kPa(?= across)")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return capital(text) + ("" if text.endswith((".", "!", "?")) or not text else ".")


def _spaced(name: str) -> str:
    return capital(name.replace("_", " "))


def _lasting(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{round(seconds / size, 1):g} {unit}"


def _as_measured(text: str) -> str:
    """A no-break space tells the page not to take the atmosphere off this pressure."""
    return text.replace(" kPa", "\N{NO-BREAK SPACE}kPa")


class Wording:
    """Only names that it knows are replaced, so a user's name or a file's stays as it is."""

    def __init__(self, plant: Plant) -> None:
        self.rows = {row.name: row for row in protections(plant)}
        self._own = own_protections(plant)
        self._contacts = {name for name, point in plant.io.input.items() if point.is_contact}
        own = {name: plant.io.label(name) for name in plant.io.own_inputs}
        self._signals = vocabulary.SIGNALS | own
        self._names = {name: f"“{title}”" for name, title in vocabulary.STATES.items()}
        self._names |= {name: f"“{title}”" for name, title in vocabulary.ALARMS.items()}
        self._names |= self._signals
        self._names = {name: f"“{self.title(name)}”" for name in self.rows} | self._names

    def signal(self, name: str) -> str:
        return capital(self._signals.get(name, _spaced(name)).removeprefix("the "))

    def title(self, alarm: str) -> str:
        if alarm in self._own:
            return self._own[alarm].title or self.plain(self.rows[alarm].cause, alarm)
        if alarm in vocabulary.ALARMS:
            return vocabulary.ALARMS[alarm]
        return self.plain(self.rows[alarm].cause) if alarm in self.rows else _spaced(alarm)

    def fault(self, fault: str) -> str:
        """One of the demo's."""
        kind, _, signal = fault.partition(":")
        title = vocabulary.FAULTS.get(kind) or vocabulary.ALARMS.get(kind) or _spaced(kind)
        return f"{title}: {self.signal(signal)}" if signal else title

    def plain(self, text: str, alarm: str = "") -> str:
        return capital(self.clause(text, alarm))

    def clause(self, text: str, alarm: str = "") -> str:
        """For the middle of a sentence. `alarm` is the one that the text belongs to, if any."""
        for phrase, better in vocabulary.PHRASES.items():
            text = text.replace(phrase, better)
        text = re.sub(r"tripped on (\w+)", lambda m: f"tripped on “{self.title(m[1])}”", text)
        text = re.sub(r"Check what (\w+) measures,", r"Check \1", text)
        text = re.sub(r"no alarm '(\w+)'", lambda m: f"no alarm “{self.title(m[1])}”", text)
        text = re.sub(r"^\w+ is a trip, and ", "", text)
        text = _LIMIT.sub(self._limit, text)
        text = _NAME.sub(lambda m: self._names.get(m[0], m[0]), text)
        text = _DIFFERENCE.sub(lambda m: _as_measured(m[0]), text)
        spec = self._own.get(alarm)
        return _as_measured(text) if spec and spec.signal not in vocabulary.SIGNALS else text

    def _limit(self, found: re.Match[str]) -> str:
        """The plant file's own rows give a bare number, or the 0 or 1 of a contact."""
        name, limit = found.groups()
        if name not in self._signals:
            return found[0]
        if name in self._contacts:
            limit = {"0": "off", "1": "on"}.get(limit, limit)
        elif unit := split_unit(name)[1]:
            limit = re.sub(_NUMBER, lambda m: f"{m[0]} {unit}", limit)
        said = f"{self._signals[name]} is {limit}"
        return said if name in vocabulary.SIGNALS else _as_measured(said)

    def answer(self, subject: str, values: Mapping[str, float], ok: bool, reason: str) -> str:
        """`subject` is the alarm or the output that the command named."""
        reason = vocabulary.ANSWERS.get(reason, reason)
        lasts = f" for {_lasting(values['for_s'])}" if "for_s" in values else ""
        if ok and reason == "set":
            changes = " and ".join(
                f"{self._signals[name]} is now {value:g} {split_unit(name)[1]}"
                for name, value in values.items()
                if name in ("power_limit_kw", "superheat_k")
            )
            return sentence(changes + (lasts or ", until it is changed"))
        if ok and reason in ("acknowledged", "shelved", "unshelved"):
            which = f"“{self.title(subject)}” is" if subject else "all alarms are"
            return sentence(f"{which} {reason}{lasts}")
        return sentence(self.clause(reason))

    def event(self, event: Event) -> str:
        if event.kind in ("command", "refused"):
            return self._command(event)
        if event.kind == "trip":
            return sentence(f"Tripped: {self.title(event.name)}")
        if event.kind == "cleared":
            return sentence(f"Cleared: {self.title(event.name)}")
        if event.kind == "state" and event.name in vocabulary.STATES:
            rest = self.clause(event.text.removeprefix(event.name))
            return sentence(vocabulary.STATES[event.name] + rest)
        return sentence(self.clause(event.text, event.name))

    def _command(self, event: Event) -> str:
        if event.name not in vocabulary.COMMANDS:  # it could not be read, so its words are quoted
            return sentence(f"A command could not be understood: {event.text}")
        asked, _, reason = event.text.partition(": ")
        words = asked.split()[1:]
        subject = next((word for word in words if "=" not in word), "")
        values = {key: float(number) for key, number in re.findall(rf"(\w+)=({_NUMBER})", asked)}
        ok = event.kind == "command"
        heading = vocabulary.COMMANDS[event.name] + ("." if ok else " was refused.")
        return f"{heading} {self.answer(subject, values, ok, reason)}"
