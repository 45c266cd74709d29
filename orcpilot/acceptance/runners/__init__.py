"""The ways to run a scenario: on a virtual clock, or in real time over Modbus and MQTT."""
