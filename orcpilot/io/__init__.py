"""The live links: Modbus, MQTT, the web HMI, the log and systemd."""
