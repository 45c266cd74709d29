"""The fewest requests that carry a device's signals."""

from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

from orcpilot.plant.io_map.points import Point
from orcpilot.plant.io_map.registers import Table

P = TypeVar("P", bound=Point)


class Block(NamedTuple, Generic[P]):
    """The addresses of one request, and the signals in them."""

    table: Table
    address: int
    size: int
    points: Mapping[str, P]

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.size)

    def __str__(self) -> str:
        last = f" to {self.addresses[-1]}" if self.size > 1 else ""
        return f"{self.table} {self.address}{last}"


def merge(points: Mapping[str, P], max_size: int, max_gap: int = 0) -> list[Block[P]]:
    """Group neighbours into requests. A 32-bit value is never split, or it could be torn."""
    blocks: list[Block[P]] = []
    for name, point in sorted(points.items(), key=lambda item: (item[1].table, item[1].address)):
        if blocks and (last := blocks[-1]).table == point.table:
            size = max(last.size, point.addresses.stop - last.address)
            if size <= max_size and point.address - last.addresses.stop <= max_gap:
                blocks[-1] = Block(last.table, last.address, size, {**last.points, name: point})
                continue
        blocks.append(Block(point.table, point.address, len(point.addresses), {name: point}))
    return blocks
