"""A plant file in the making, in which each value says where it came from."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import tomlkit
from pydantic import BaseModel

from orcpilot.study.parameters import nested

Basis = Literal["given", "derived", "assumed"]
_HEADER = """\
# An orcpilot plant file, sized from a data sheet. After any change, run `orcpilot check FILE`.
# Each value is given by the sheet, derived from it, or assumed. Pressures are absolute.
"""


class Entry(NamedTuple):
    value: Any
    basis: Basis | None
    why: str = ""


class Draft:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}

    def __getitem__(self, key: str) -> Any:
        return self.entries[key].value

    def __setitem__(self, key: str, value: float) -> None:
        self.entries[key] = self.entries[key]._replace(value=value)

    def put(self, basis: Basis | None, table: str, why: str = "", /, **values: Any) -> None:
        """`why` stands beside the first value. A value of None is left out."""
        for name, value in values.items():
            if value is not None:
                self.entries[f"{table}.{name}".lstrip(".")] = Entry(value, basis, why)
                why = ""

    def tables(self) -> dict[str, Any]:
        return nested({key: entry.value for key, entry in self.entries.items()})

    def text(self, order: tuple[str, ...]) -> str:
        """`order` is that of the tables, by the start of their names."""
        tables: dict[str, list[str]] = {}
        for key, entry in self.entries.items():
            table, _, name = key.rpartition(".")
            comment = ": ".join(filter(None, (entry.basis, entry.why)))
            line = f"{name} = {_toml(entry.value)}" + f"  # {comment}" * bool(comment)
            tables.setdefault(table, []).append(line)

        def place(table: str) -> int:
            return next((n for n, start in enumerate(order) if table.startswith(start)), -1)

        def parts() -> Iterator[str]:
            for table in sorted(tables, key=place):
                yield "\n".join([f"\n[{table}]"] * bool(table) + tables[table]) + "\n"

        return _HEADER + "".join(parts())


def basis_of(sheet: BaseModel, key: str) -> Basis:
    return "given" if key in sheet.model_fields_set else "assumed"


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{name} = {_toml(each)}' for name, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        value = int(short) if (short := rounded(value)).is_integer() else short
    return str(tomlkit.item(value).as_string())
