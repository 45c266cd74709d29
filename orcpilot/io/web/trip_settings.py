"""The protection table as the operator may view it, and its levels as lines for the charts."""

from math import isfinite
from typing import Any

from orcpilot.plant.model import Plant
from orcpilot.words.wording import Wording, sentence

EFFECTS = {
    "trip": "Trip",
    "shutdown": "Stop, then trip",
    "stop": "Stop",
    "bar_start": "No start",
    "alarm": "Alarm",
}


def rows(wording: Wording) -> list[dict[str, Any]]:
    return [
        {
            "title": wording.title(row.name),
            "cause": sentence(wording.clause(row.cause, row.name)),
            "effect": EFFECTS[row.effect],
            "delay_s": round(row.delay_s, 2),
        }
        for row in wording.rows.values()
    ]


def levels(plant: Plant, wording: Wording) -> list[dict[str, Any]]:
    trips, rpm = plant.trips, plant.ratings.synchronous_rpm / 100
    found = [
        ("speed_rpm", "above", trips.speed_connected_pct * rpm, "trip"),
        ("gross_kw", "above", trips.gross_kw, "trip"),
        ("gross_kw", "below", -trips.reverse_kw, "trip"),
        ("expander_in_kpa", "above", trips.expander_in_kpa, "trip"),
        ("expander_out_kpa", "above", trips.expander_out_kpa, "trip"),
        ("superheat_k", "below", trips.superheat_k, "trip"),
        ("expander_in_c", "above", trips.expander_in_max_c, "trip"),
        ("hot_in_c", "above", trips.hot_in_max_c, "trip"),
        ("cold_in_c", "above", trips.cold_in_max_c, "trip"),
        ("cold_in_c", "below", trips.cold_in_min_c, "trip"),
        ("hot_flow_lpm", "below", trips.hot_flow_lpm, "trip"),
        ("cold_flow_lpm", "below", trips.cold_flow_lpm, "trip"),
    ]
    for row in plant.protection:
        if not (row.signal in plant.io.input and plant.io.input[row.signal].is_contact):
            sides = zip(("below", "above"), row.band, strict=True)
            found += [(row.signal, side, end, row.effect) for side, end in sides]
    return [
        {
            "signal": signal,
            "label": wording.signal(signal),
            "side": side,
            "value": value,
            "effect": EFFECTS[effect],
        }
        for signal, side, value, effect in found
        if value is not None and isfinite(value) and signal not in plant.unmeasured
    ]
