"""The numbers by which SCADA knows states, alarms and signals.

Sites' programs rest on these, so each list may only grow at its end.
"""

STATES = """
    stopped standby cooling_on warming_up running_up synchronising loading running unloading
    disconnecting cooling_down tripped
""".split()  # noqa: SIM905

# An alarm's code is its place here, counted from 1.
ALARMS = """
    emergency_stop emergency_button gas_leak controller_error saved_state_lost scan_stalled
    safety_chain contactor_opened grid_loss overspeed underspeed speed_not_following
    high_pressure high_condenser_pressure bad_reading pressures_disagree drive_fault overpower
    pump_no_flow reverse_power hot_flow_lost cold_flow_lost low_superheat vapour_too_hot
    source_too_hot cooling_too_warm cooling_too_cold contactor_welded limit_switches_disagree
    inlet_not_closed shutoff_not_closed bypass_not_open inlet_not_open shutoff_not_open
    bypass_not_closed step_timeout restart_lockout sensor_mismatch protection_lost
    reading_in_doubt sensor_fault idle_sensor_fault cavitation superheat_low superheat_unsteady
    regulator_hunting condenser_pressure_high condenser_vacuum valve_slow hot_valve_stuck
    fan_no_flow collector_stagnation restart_pending storage_fault modbus_fault mqtt_fault
    clock_wrong inverter_fault speed_off_reference coolant_freezing notify_fault
    unexpected_restart health_finding
""".split()  # noqa: SIM905
FIRST_OWN_ALARM = 200

SIGNALS = """
    superheat_k subcooling_k net_kw heat_in_kw heat_out_kw power_limit_kw superheat_setpoint_k
    hot_in_c hot_flow_lpm cold_in_c cold_flow_lpm hot_out_c cold_out_c expander_in_c
    expander_in_kpa expander_out_kpa pump_in_c speed_rpm gross_kw pump_kw pump_hz hot_valve_pct
    contactor_closed inlet_valve_open inlet_valve_closed bypass_valve_open bypass_valve_closed
    emergency_button chain_tripped drive_fault collector_c gas_detected shutoff_valve_open
    shutoff_valve_closed coolant_c inverter_fault hot_flow_proved cold_flow_proved
""".split()  # noqa: SIM905
