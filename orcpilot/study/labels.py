"""What the studies' reports call each signal. Its unit is in its name."""

from orcpilot.commissioning.io_list import MEANINGS

LABELS = MEANINGS | {
    "superheat_k": "Superheat at the expander inlet",
    "subcooling_k": "Subcooling at the feed pump's suction",
    "net_kw": "Net electrical power",
    "heat_in_kw": "Heat taken from the hot supply",
    "heat_out_kw": "Heat rejected to the cooling",
    "mass_flow_kg_s": "Working fluid flow",
    "expander_in_quality": "Vapour quality at the expander inlet",
    "fan_pct": "Condenser fan speed",
}
