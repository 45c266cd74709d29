"""The tables of a plant file that say how the plant is run: ratings, limits, trips and timers."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from orcpilot.plant.section import Section


class Ratings(Section):
    gross_kw: PositiveFloat
    flow_kg_s: PositiveFloat
    synchronous_rpm: PositiveFloat
    slip_pct: float = Field(ge=0.2, le=6)
    pump_min_hz: PositiveFloat
    pump_max_hz: PositiveFloat


class Superheat(Section):
    min_k: PositiveFloat
    seek_min_k: PositiveFloat
    default_k: PositiveFloat
    seek_max_k: PositiveFloat
    max_k: PositiveFloat

    @property
    def drained_k(self) -> float:
        """So much superheat shows an evaporator with little liquid left in it."""
        return 1.5 * self.seek_max_k


class Limits(Section):
    """What the controller steers by. Meeting one of these is no fault."""

    min_net_kw: NonNegativeFloat
    hot_in_min_c: float
    expander_in_kpa: PositiveFloat
    hot_out_min_c: float | None = None
    expander_out_kpa: PositiveFloat | None = None  # the plant derates to stay below this
    expander_out_min_kpa: PositiveFloat | None = None  # a fan slows or stops to stay above this
    subcooling_k: NonNegativeFloat = 1.0  # and to keep this much
    vacuum_kpa: PositiveFloat | None = None  # warns of a condenser below this


class Collector(Section):
    """How a solar field is run."""

    on_k: PositiveFloat  # of the collectors above the tank
    off_k: PositiveFloat
    dump_c: PositiveFloat
    tank_max_c: PositiveFloat
    stagnation_c: PositiveFloat


class Trips(Section):
    speed_connected_pct: float
    speed_run_up_pct: float
    gross_kw: PositiveFloat
    reverse_kw: PositiveFloat
    expander_in_kpa: PositiveFloat
    expander_out_kpa: PositiveFloat
    superheat_k: PositiveFloat
    # The models span -40 to 220 °C, and the acceptance suite goes a little past each trip.
    hot_in_max_c: float = Field(le=215)
    cold_in_min_c: float = Field(ge=-38)
    cold_in_max_c: float
    hot_flow_lpm: PositiveFloat
    cold_flow_lpm: PositiveFloat


class Sequence(Section):
    sync_window_pct: float = Field(gt=0, le=5)
    dry_k: PositiveFloat
    dry_s: PositiveFloat
    cooling_timeout_s: PositiveFloat
    warm_up_timeout_s: PositiveFloat
    run_up_timeout_s: PositiveFloat
    loading_timeout_s: PositiveFloat
    unloading_timeout_s: PositiveFloat
    cool_down_s: PositiveFloat
    valve_timeout_s: PositiveFloat
    contactor_timeout_s: PositiveFloat
    standby_after_s: PositiveFloat
    restart_margin_kw: PositiveFloat
    min_off_s: NonNegativeFloat
    starts_per_hour: PositiveInt
    resume: bool = False

    @property
    def stop_budget_s(self) -> float:
        """The longest that an orderly stop takes."""
        disconnecting_s = self.valve_timeout_s + self.contactor_timeout_s
        return self.unloading_timeout_s + disconnecting_s + self.cool_down_s + 1


class Control(Section):
    scan_s: float = Field(default=0.02, ge=0.01, le=0.1)
    stale_s: PositiveFloat = 0.5
    watchdog_s: PositiveFloat = 1.0
