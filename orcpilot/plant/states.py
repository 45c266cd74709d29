"""The states of the sequence, as operators, topics and traces name them."""

from enum import StrEnum


class State(StrEnum):
    STOPPED = "stopped"
    STANDBY = "standby"
    COOLING_ON = "cooling_on"
    WARMING_UP = "warming_up"
    RUNNING_UP = "running_up"
    SYNCHRONISING = "synchronising"
    LOADING = "loading"
    RUNNING = "running"
    UNLOADING = "unloading"
    DISCONNECTING = "disconnecting"
    COOLING_DOWN = "cooling_down"
    TRIPPED = "tripped"


STATES = tuple(state.value for state in State)
STARTING = (State.COOLING_ON, State.WARMING_UP, State.RUNNING_UP, State.SYNCHRONISING)
GENERATING = (State.LOADING, State.RUNNING)
OPERATING = (*STARTING, *GENERATING, State.UNLOADING)
STARTED = (State.STANDBY, *OPERATING, State.DISCONNECTING)
ALWAYS = tuple(State)
GROUPS = {"always": ALWAYS, "started": STARTED, "operating": OPERATING, "generating": GENERATING}
