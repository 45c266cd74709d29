"""MQTT: the controller's link to the broker, and the operator's end of it."""
