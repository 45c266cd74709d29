"""Reads a plant once, and guesses at the usual mistakes in its register map."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from orcpilot.io.modbus.inspector import judge, settings_for
from orcpilot.io.modbus.loop_ends import at_end, doubt, end_of
from orcpilot.io.modbus.probe import Prober, Sample
from orcpilot.io.modbus.registers import decoder, unpack
from orcpilot.plant.io_map.registers import BIT_TABLES
from orcpilot.plant.io_map.units import UNITS
from orcpilot.plant.model import Plant
from orcpilot.plant.signals import Quality
from orcpilot.plant.states import ALWAYS
from orcpilot.thermo.media import media_for

_SEA_LEVEL_KPA = 101.3
_AGREE_KPA = 20.0
_TINY = 1e-9  # no instrument sends a float so near to zero, but half of one looks so
_DANGERS = ("emergency_button", "chain_tripped")
_DOUBTS = {
    False: "{:g} is unlikely on this plant; check its `scale`, `type` and `unit`",
    True: "it reads {:g}; if all is well there, check `inverted`",
}
_STEPS = {-1: "lower", 1: "higher"}


class IoCheck(NamedTuple):
    samples: list[Sample]
    hints: list[tuple[str, str]]  # a signal or a device, and what may be wrong with it
    settings: list[tuple[str, str]]  # a device, and a setting of it that would bar a start


async def check_io(plant: Plant) -> IoCheck:
    async with Prober(plant) as prober:
        samples = [_as_controlled(sample) for sample in await prober.samples()]
        answered = [sample for sample in samples if sample.reply_s is not None]
        hints = [(s.signal, hint) for s in answered if (hint := _swapped(plant, s))]
        for place in dict.fromkeys((s.point.device, s.point.table) for s in answered):
            group = [s for s in answered if (s.point.device, s.point.table) == place]
            hints += [hint async for hint in _shifted(plant, prober, group)]
        silent = {s.point.device for s in samples} - {s.point.device for s in answered}
        settings = [
            (device, problem)
            for device in plant.io.device
            if device not in silent
            async for problem in _wrong_settings(plant, prober, device)
        ]
    hints += _gauge_or_absolute(plant, {sample.signal: sample for sample in answered})
    hints += [(s.signal, doubt(s.point, end)) for s in answered if (end := _end(s)) is not None]
    hinted = dict(hints)
    hints += [
        (s.signal, _DOUBTS[s.point.is_contact].format(s.value))
        for s in answered
        if s.signal not in hinted and not isinstance(s.value, Quality) and _is_odd(plant, s)
    ]
    return IoCheck(samples, hints, settings)


def _end(sample: Sample) -> float | None:
    return end_of(sample.point, sample.words[0]) if sample.words and not sample.error else None


def _as_controlled(sample: Sample) -> Sample:
    """A loop at an end of its range, as a controller that has just been launched would take it."""
    if (end := _end(sample)) is None:
        return sample
    return sample._replace(value=at_end(sample.signal, sample.point, end, sample.value))


def _likely(plant: Plant, signal: str) -> tuple[float, float]:
    """Narrower than an instrument's range, which often holds any number that it can send."""
    if signal in plant.io.own_inputs:
        # Of a number, only its own range is known. A contact that always acts may be inverted.
        rows = [row for row in plant.protection if row.signal == signal and row.armed == ALWAYS]
        return rows[0].band if rows and plant.io.input[signal].is_contact else (-inf, inf)
    ratings, design = plant.ratings, plant.design
    unit = signal.rpartition("_")[2]
    highest = {
        "c": plant.trips.hot_in_max_c + (150 if signal == "collector_c" else 30),
        "kpa": plant.machine.chain.relief_kpa,
        "lpm": 3 * max(design.hot_flow_lpm, design.cold_flow_lpm),
        "rpm": 1.5 * ratings.synchronous_rpm,
        "kw": 1.5 * ratings.gross_kw,
        "hz": 1.2 * ratings.pump_max_hz,
        "pct": 110.0,
    }.get(unit, float(signal not in _DANGERS))
    return {"c": -45.0, "kpa": 0.0, "kw": -highest / 3}.get(unit, -highest / 20), highest


def _is_odd(plant: Plant, sample: Sample) -> bool:
    if isinstance(sample.value, Quality):
        return True
    low, high = _likely(plant, sample.signal)
    return not low <= sample.value <= high or 0 < abs(unpack(sample.point, sample.words)) < _TINY


def _with_words(sample: Sample, words: Sequence[int]) -> Sample:
    value = decoder(sample.point, sample.point.address)(words) if words else Quality.MISSING
    return sample._replace(words=words, value=value)


def _swapped(plant: Plant, sample: Sample) -> str:
    if len(sample.words) != 2 or not _is_odd(plant, sample):
        return ""
    if _is_odd(plant, swapped := _with_words(sample, sample.words[::-1])):
        return ""
    other = "high_first" if sample.point.word_order == "low_first" else "low_first"
    return f'looks word-swapped: with word_order = "{other}" it reads {swapped.value:g}'


async def _shifted(
    plant: Plant, prober: Prober, group: Sequence[Sample]
) -> AsyncIterator[tuple[str, str]]:
    """`group` is one table of one device. A map that is off by one is usually so throughout."""
    odd = [sample for sample in group if _is_odd(plant, sample)]
    device, table = group[0].point.device, group[0].point.table
    refused = any(sample.error for sample in group)
    if not odd or (table in BIT_TABLES and not refused):  # any bit looks as good as the next
        return
    throughout = len(group) > 2 and (refused or len(odd) > 1)  # one may be a broken sensor
    mapped = {address for sample in group for address in sample.point.addresses}
    alone = []
    for step, way in _STEPS.items():
        moved = []
        for sample in group:
            place = sample.point.addresses
            answer = await prober.read(device, table, place.start + step, len(place))
            moved.append(_with_words(sample, answer.words))
            # A spare register reads 0, which proves nothing; a mapped one is another signal.
            telling = bool(sample.error) or any(answer.words)
            spare = (place.start - 1 if step < 0 else place.stop) not in mapped
            if telling and spare and sample in odd and not _is_odd(plant, moved[-1]):
                found = f"one address {way}, at {place.start + step}, it reads {moved[-1].value:g}"
                alone.append((sample.signal, f"looks off by one: {found}"))
        if throughout and not any(_is_odd(plant, sample) for sample in moved):
            hint = (
                f"looks off by one: all {len(group)} signals in its {table} table read well one "
                f"address {way}, so even those that seem good may be their neighbours. "
                "Addresses here count from 0, and in many manuals from 1"
            )
            yield device, hint
            return
    for each in alone:
        yield each


def _gauge_or_absolute(plant: Plant, samples: Mapping[str, Sample]) -> Iterator[tuple[str, str]]:
    """Where there is liquid, the pressure is that of its vapour, which the transmitters give."""
    good = {
        name: sample.value
        for name, sample in samples.items()
        if not (isinstance(sample.value, Quality) or _is_odd(plant, sample))
    }
    pumping = good.get("pump_hz", 0.0) > plant.ratings.pump_min_hz / 2
    # A running pump's liquid is subcooled. At rest, the liquid gathers at the coldest place.
    places = ("pump_in_c",) if pumping else ("pump_in_c", "cold_out_c", "expander_in_c")
    if not (temperatures_c := [good[name] for name in places if name in good]):
        return
    air_kpa, boiling_kpa = plant.io.air_kpa or _SEA_LEVEL_KPA, media_for(plant).boiling_kpa
    boils_kpa = boiling_kpa(min(temperatures_c))
    for signal in ("expander_in_kpa", "expander_out_kpa"):
        sample = samples.get(signal)
        if sample is None or sample.value in (Quality.MISSING, Quality.OPEN_LOOP):
            continue
        count, zero = sample.point.line
        kpa = good.get(signal, unpack(sample.point, sample.words) * count + zero)
        beside = f"{kpa:.0f} kPa, where the fluid boils at {boils_kpa:.0f} kPa"
        if sample.point.unit and UNITS[sample.point.unit].gauge:
            if not pumping and abs(kpa - air_kpa - boils_kpa) < _AGREE_KPA:
                yield signal, f"looks absolute, but is mapped as gauge: {beside}; check `unit`"
        elif kpa < boils_kpa - air_kpa / 2 < kpa + air_kpa and abs(kpa - air_kpa) > 3:
            # At the air's own pressure, the plant is more likely open and empty.
            yield signal, f'looks like gauge pressure: {beside}; if so, give a `unit` like "bar(g)"'


async def _wrong_settings(plant: Plant, prober: Prober, device: str) -> AsyncIterator[str]:
    settings = settings_for(plant, device)
    for check in plant.io.checks_of(device):
        if check.arms or not check.applies(settings):
            continue  # the controller sets those that it arms
        words, reply_s, error = await prober.read(
            device, check.table, check.address, len(check.addresses)
        )
        if error:
            yield f"{check.name} cannot be read: {error}"
            if reply_s is None:
                return
        elif wrong := judge(check, words, settings):
            yield wrong
