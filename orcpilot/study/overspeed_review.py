"""The part of the design check that asks whether the rotor survives the loss of its load."""

from orcpilot.plant.model import Plant
from orcpilot.plant.overspeed import overspeed

OVERSPEED_LABELS = {
    "rise_pct_s": "Rise of the unloaded rotor, % of synchronous speed each second",
    "delay_s": "Delay until the inlet valve begins to close, s",
    "peak_pct": "Peak speed, %",
    "margin_pct": "Overspeed margin below the hard-wired chain, % points",
    "slowest_closing_s": "Slowest closing of the inlet valve that leaves a margin, s",
}


def overspeed_review(plant: Plant) -> tuple[dict[str, float], list[str]]:
    """The figures, and why the plant cannot work."""
    found = overspeed(plant)
    figures = {key: getattr(found, key) for key in OVERSPEED_LABELS}
    if found.margin_pct > 0:
        return figures, []
    harm = (
        f"a grid loss at rated power would take the rotor to about {found.peak_pct:.0f} % speed, "
        f"past the hard-wired chain's {found.chain_pct:g} %"
    )
    sample_s = plant.sample_s("speed_rpm")
    longest_s = sample_s + found.margin_pct / found.rise_pct_s / 2
    if longest_s >= plant.control.scan_s:
        return figures, [
            f"The tachometer is too slow: with a new speed only every {sample_s:g} s, {harm}. "
            f"It needs one every {longest_s:.2g} s or less: see `update_s` under [instruments], "
            "and its device's `period_s`."
        ]
    return figures, [
        f"There is no overspeed margin: {harm}. Fit a quicker inlet valve "
        "(machine.valves.fall_safe_s) or tachometer, or add inertia (machine.generator)."
    ]
