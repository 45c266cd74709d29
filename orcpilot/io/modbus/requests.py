"""What is asked of a device and what comes back, whatever carries them."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

from orcpilot.plant.io_map.registers import Table

_READS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTIONS = {
    1: "it lacks that function; check `table` and `max_write`",
    2: "it has no such address; check `table`, `address` and `max_gap`",
    3: "it rejects the size or value; check `max_read` and the scales",
    4: "it reports a failure of its own; look at its lights or display",
    6: "it is busy",
    10: "the gateway has no path to it; check `unit`",
    11: "it does not answer the gateway; check `unit` and its cable",
}


class Request(NamedTuple):
    function: int
    address: int
    size: int
    words: Sequence[int] = ()  # of a write


class Reply(NamedTuple):
    sent_s: float  # when its request left
    words: Sequence[int] = ()  # of a read
    refusal: str = ""


# Work on a device, with no I/O of its own: it yields requests, and is sent their replies.
Steps = Generator[Request, Reply, None]


class LinkError(Exception):
    """The device cannot be reached, or gave no answer. The message says why, and what to do."""


class RefusedError(Exception):
    """The device answered with a Modbus exception. The connection is still good."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}: {_EXCEPTIONS.get(code, 'see its manual')}")
        self.code = code


def read(table: Table, address: int, size: int) -> Request:
    return Request(_READS[table], address, size)


def write(table: Table, address: int, words: Sequence[int], singly: bool) -> Request:
    one, many = (5, 15) if table == "coil" else (6, 16)
    return Request(one if singly and len(words) == 1 else many, address, len(words), words)
