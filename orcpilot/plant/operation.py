"""The tables of a plant file that say how the plant is run: ratings, limits, trips and timers."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from orcpilot.plant.section import Section


class Ratings(Section):
    gross_kw: PositiveFloat = Field(
        description="The generator's rated electrical power. The power limiter holds the plant at "
        "or below it, and no operator can set a higher limit."
    )
    flow_kg_s: PositiveFloat = Field(
        description="The flow of working fluid at rated power. The models scale their "
        "heat-transfer coefficients from it."
    )
    synchronous_rpm: PositiveFloat = Field(
        description="The generator's synchronous speed on this grid, such as 1500 for four poles "
        "at 50 Hz. Behind an inverter, it is the highest working speed. Every speed in per cent is "
        "a share of it."
    )
    slip_pct: float = Field(
        ge=0.2,
        le=6,
        description="How far above synchronous speed the generator turns at rated power. The "
        "`grid_loss` trip is armed from 0.5 % above that speed. For an inverter, give the most by "
        "which the speed can exceed its reference.",
    )
    pump_min_hz: PositiveFloat = Field(
        description="The lowest frequency at which the feed pump may run. The plant warms up at "
        "this frequency, and goes to standby if even this is too much for the heat."
    )
    pump_max_hz: PositiveFloat = Field(
        description="The highest frequency that is ever sent to the feed pump's VFD."
    )


class Superheat(Section):
    min_k: PositiveFloat = Field(
        description="The lowest setpoint that an operator may enter. Set it above the superheat "
        "at which droplets reach the expander, and above `trips.superheat_k`."
    )
    seek_min_k: PositiveFloat = Field(
        description="The lowest setpoint that the controller chooses by itself. It settles here "
        "while the heat source is steady."
    )
    default_k: PositiveFloat = Field(
        description="The setpoint at which the plant loads, and from which the automatic setpoint "
        "starts."
    )
    seek_max_k: PositiveFloat = Field(
        description="The highest setpoint that the controller chooses for an unsteady heat source "
        "or a lost supply reading."
    )
    max_k: PositiveFloat = Field(
        description="The highest setpoint that an operator may enter. It also caps the rise that "
        "the controller makes when it suspects droplets."
    )

    @property
    def drained_k(self) -> float:
        """So much superheat shows an evaporator with little liquid left in it."""
        return 1.5 * self.seek_max_k


class Limits(Section):
    """What the controller steers by. Meeting one of these is no fault."""

    min_net_kw: NonNegativeFloat = Field(
        description="The least net power worth running for. Below it for "
        "`sequence.standby_after_s`, the plant goes to standby. It is also the lowest power limit "
        "that an operator may set."
    )
    hot_in_min_c: float = Field(
        description="The coldest hot supply on which the plant runs. It goes to standby 0.5 K "
        "below this, and starts again 2 K above it."
    )
    expander_in_kpa: PositiveFloat = Field(
        description="The evaporator pressure that the pressure limiter holds by slowing the feed "
        "pump. It must be below `trips.expander_in_kpa`."
    )
    expander_in_max_c: float | None = Field(
        default=None,
        description="The vapour temperature that the plant stays below by throttling the "
        "hot valve. Without it, a plant under a power limit lets its vapour come close to "
        "the supply's temperature.",
    )
    hot_out_min_c: float | None = Field(
        default=None,
        description="The coldest return that the heat source accepts. The plant reduces its load "
        "to stay about 2.5 K above it. Leave it out if there is no such limit.",
    )
    expander_out_kpa: PositiveFloat | None = Field(
        default=None,
        description="The condenser pressure that the plant reduces its load to stay below, as on "
        "a hot day. Left out, it is 95 % of `trips.expander_out_kpa`.",
    )
    expander_out_min_kpa: PositiveFloat | None = Field(
        default=None,
        description="The condenser pressure that the fan slows or stops to stay above, as in "
        "winter. It acts only on an air-cooled plant.",
    )
    subcooling_k: NonNegativeFloat = Field(
        default=1.0,
        description="The least subcooling at the feed pump, which the fan slows to keep. It acts "
        "only on an air-cooled plant.",
    )
    frost_c: float | None = Field(
        default=None,
        description="The temperature of a dry cooler's glycol below which the idle plant runs its "
        "cooling pump and frost heater. Set it at least 5 K above the glycol's freezing point.",
    )
    vacuum_kpa: PositiveFloat | None = Field(
        default=None,
        description="The condenser pressure below which the `condenser_vacuum` alarm warns that "
        "air could leak in. Give the site's air pressure, or leave it out for no alarm.",
    )


class Collector(Section):
    """How a solar field is run."""

    on_k: PositiveFloat = Field(
        description="The collector pump starts when the collectors are this much warmer than the "
        "tank."
    )
    off_k: PositiveFloat = Field(
        description="The collector pump stops when the collectors are less than this much warmer "
        "than the tank. It must be below `on_k`."
    )
    dump_c: PositiveFloat = Field(
        description="The tank temperature above which the heat dump runs. It stops again 2 K lower."
    )
    tank_max_c: PositiveFloat = Field(
        description="The tank temperature at which the collector pump stops. It must lie between "
        "`dump_c` and `trips.hot_in_max_c`."
    )
    stagnation_c: PositiveFloat = Field(
        description="The collector temperature above which their pump is held off and an alarm is "
        "raised. It must lie between `tank_max_c` and `machine.source.steam_c`."
    )


class Trips(Section):
    speed_connected_pct: float = Field(
        description="The `overspeed` trip level while the contactor is closed, as a share of "
        "synchronous speed. It must be above 100 plus the larger of `ratings.slip_pct` and "
        "`sequence.sync_window_pct`, and below `machine.chain.speed_pct`."
    )
    speed_run_up_pct: float = Field(
        description="The `overspeed` trip level while the contactor is open, as in the run-up. It "
        "has the same bounds as `speed_connected_pct`."
    )
    gross_kw: PositiveFloat = Field(
        description="The generator power above which the plant trips on `overpower`. It must be "
        "above `ratings.gross_kw`."
    )
    reverse_kw: PositiveFloat = Field(
        description="The power drawn from the grid above which the plant trips on "
        "`reverse_power`. Give it as a positive number."
    )
    expander_in_kpa: PositiveFloat = Field(
        description="The evaporator pressure above which the plant trips on `high_pressure`. It "
        "must lie between `limits.expander_in_kpa` and `machine.chain.pressure_kpa`."
    )
    expander_out_kpa: PositiveFloat = Field(
        description="The condenser pressure above which the plant trips on "
        "`high_condenser_pressure`. An alarm warns at 90 % of it."
    )
    superheat_k: PositiveFloat = Field(
        description="The superheat below which the plant trips on `low_superheat`. The inlet "
        "valve is also interlocked against opening below it."
    )
    expander_in_max_c: float | None = Field(
        default=None,
        description="The vapour temperature above which the plant trips on `vapour_too_hot`. Take "
        "it from the expander's seals and the fluid's stability, or leave it out for no such trip.",
    )
    hot_in_max_c: float = Field(
        description="The hot supply temperature above which the plant trips on `source_too_hot`.",
    )
    cold_in_min_c: float = Field(
        ge=-38,
        description="The cooling supply temperature below which the plant trips on "
        "`cooling_too_cold`. Set it to keep the coolant from freezing.",
    )
    cold_in_max_c: float = Field(
        description="The cooling supply temperature above which the plant trips on "
        "`cooling_too_warm`."
    )
    hot_flow_lpm: PositiveFloat = Field(
        description="The hot flow below which the plant trips on `hot_flow_lost`. A flow that is "
        "falling fast towards it trips early."
    )
    cold_flow_lpm: PositiveFloat = Field(
        description="The cooling flow below which the plant trips on `cold_flow_lost`. A start "
        "waits for 10 % more than this. With a fan, it must be no more than 80 % of the natural "
        "draught."
    )


class Sequence(Section):
    sync_window_pct: float = Field(
        gt=0,
        le=5,
        description="The contactor closes only while the speed is within this share of "
        "synchronous speed, above or below.",
    )
    dry_k: PositiveFloat = Field(
        description="The superheat that ends the warm-up and lets the inlet valve open. It must "
        "be above `trips.superheat_k`."
    )
    dry_s: PositiveFloat = Field(
        description="How long the superheat must stay at or above `dry_k` before the inlet valve "
        "opens."
    )
    cooling_timeout_s: PositiveFloat = Field(
        description="The longest wait for cooling flow after the cooling has been started."
    )
    warm_up_timeout_s: PositiveFloat = Field(
        description="The longest wait for dry vapour. Allow for the hot valve's stroke and "
        "for heating a cold evaporator."
    )
    run_up_timeout_s: PositiveFloat = Field(
        description="The longest time for the expander to reach synchronous speed. A stop allows "
        "this long again, after `cool_down_s`, for it to come to rest."
    )
    loading_timeout_s: PositiveFloat = Field(
        description="The longest time from closing the contactor until the feed pump reaches its "
        "working speed."
    )
    unloading_timeout_s: PositiveFloat = Field(
        description="The longest time for the power to fall near zero in a stop. It also limits "
        "how long the contactor stays closed to brake the rotor after a trip."
    )
    cool_down_s: PositiveFloat = Field(
        description="How long the cooling runs on after a stop or a trip."
    )
    valve_timeout_s: PositiveFloat = Field(
        description="The longest time for the inlet or bypass valve to reach its limit switch "
        "before the plant trips. It must be above `machine.valves.powered_s`."
    )
    contactor_timeout_s: PositiveFloat = Field(
        description="The longest time for the contactor's auxiliary contact to follow its "
        "command. It must be above `machine.generator.contactor_s`."
    )
    standby_after_s: PositiveFloat = Field(
        description="How long the net power may stay below `limits.min_net_kw` before the plant "
        "goes to standby."
    )
    restart_margin_kw: PositiveFloat = Field(
        description="The plant starts again from standby only when the predicted net power is "
        "this much above `limits.min_net_kw`. Raise it if the plant starts and stops too often."
    )
    min_off_s: NonNegativeFloat = Field(
        description="The least time between running short of heat and the next automatic start."
    )
    starts_per_hour: PositiveInt = Field(
        description="The most starts in any hour. A further one waits in standby."
    )
    resume: bool = Field(
        default=False,
        description="If true, a plant that was started and not tripped starts again by itself "
        "after a power cut or a crash. Set it only where an unattended start is safe.",
    )

    auto_restart: bool = Field(
        default=False,
        description="Whether the plant resets a transient trip and starts again by itself: a grid "
        "loss, a lost Modbus link or a lost water flow. Post a warning sign if you set it.",
    )
    restart_delay_s: PositiveFloat = Field(
        default=60.0,
        description="The reconnection delay: for how long the cause of a transient trip must have "
        "gone before the plant restarts. It doubles with each further attempt. Use at least what "
        "the grid operator requires.",
    )
    restart_attempts: PositiveInt = Field(
        default=3,
        description="The most automatic restarts before a lockout, which needs a reset. The count "
        "starts afresh once the plant has gone an hour without a trip.",
    )

    @property
    def stop_budget_s(self) -> float:
        """The longest that an orderly stop takes."""
        disconnecting_s = self.valve_timeout_s + self.contactor_timeout_s
        return self.unloading_timeout_s + disconnecting_s + self.cool_down_s + 1


class Control(Section):
    scan_s: float = Field(
        default=0.02,
        ge=0.01,
        le=0.1,
        description="The scan period, in which the controller reads its inputs, checks every "
        "protection and sets its outputs once.",
    )
    stale_s: PositiveFloat = Field(
        default=0.5,
        description="How long a reading may be overdue, beyond its device's `period_s`, before it "
        "counts as lost.",
    )
    watchdog_s: PositiveFloat = Field(
        default=1.0,
        description="The time without writes after which the remote I/O and the VFD must drop "
        "their outputs. Set the devices' own watchdogs between `stale_s` and this. The controller "
        "repeats its outputs five times in this time.",
    )
