"""The `[[notify]]` tables of a plant file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.section import Section
from orcpilot.plant.signals import NAME_PATTERN
from orcpilot.plant.site import Text

NOT_AN_ADDRESS = (
    "this is not one Apprise address; write it as SERVICE://DETAILS on one line, with %20 for a "
    "space, and give each address its own [[notify]] table"
)
_ADDRESS = re.compile(r"[A-Za-z0-9]{1,32}://\S{0,4000}")
# From the scheme on, or the value of a `url` in a line of the file that a message quotes.
_QUOTED = re.compile(r"""(?<=\burl\b)["']?[ \t]*=.*|(?!SERVICE)\b\w+://.*""")


def is_address(text: str) -> bool:
    """By its form alone. Only Apprise knows what each service needs."""
    return text.isprintable() and _ADDRESS.fullmatch(text) is not None


def addresses_hidden(message: str) -> str:
    """For a message about a plant file, which may quote a line or a misplaced value."""
    return _QUOTED.sub(" (address not shown)", message).replace("  (address", " (address")


class Notify(Section):
    """An address holds a password or a token, so `url` is in no dump and no repr of the model."""

    url: str | None = Field(
        default=None,
        exclude=True,
        repr=False,
        description="The Apprise address. It usually holds a password or a token, so prefer "
        "`url_file`. Give just one of `url`, `url_file` and `url_env`.",
    )
    url_file: Text | None = Field(
        default=None,
        description="The file that holds the address, relative to the plant file's folder.",
    )
    url_env: Text | None = Field(
        default=None, description="The environment variable that holds the address."
    )
    name: str | None = Field(
        default=None,
        pattern=r"^\w[\w .'-]{0,39}$",
        description="What the log and the HMI call this recipient, in letters, digits and spaces. "
        "Without it, the first table is `notify[1]`.",
    )
    priority: Literal["high", "medium", "low"] = Field(
        default="high",
        description="The lowest priority of alarm that is sent. Trips, protective stops, an "
        "unexpected restart and the return to service are always sent.",
    )
    alarms: list[Annotated[str, Field(pattern=NAME_PATTERN)]] = Field(
        default=[],
        max_length=300,
        description="The names of further alarms that are sent, whatever their priority.",
    )
    repeat_s: float = Field(
        default=1800.0,
        ge=0,
        description="How often a trip is sent again until it is acknowledged or reset. Give at "
        "least 60, or 0 for never.",
    )
    summary: bool = Field(default=True, description="If true, a summary is sent every day.")
    summary_at: str = Field(
        default="07:00",
        description="The time of the daily summary, on the 24-hour clock in `site.time_zone`.",
    )

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is not None and not is_address(url):
            raise ValueError(NOT_AN_ADDRESS)
        return url

    @field_validator("url_file", "url_env")
    @classmethod
    def _is_no_address(cls, place: str | None) -> str | None:
        if place and "://" in place:
            raise ValueError("this names where the address is kept; give the address itself as url")
        return place

    @field_validator("repeat_s")
    @classmethod
    def _is_no_flood(cls, repeat_s: float) -> float:
        if 0 < repeat_s < 60:
            raise ValueError("this is in seconds; give at least 60, or 0 for never")
        return repeat_s

    @field_validator("summary_at", mode="before")
    @classmethod
    def _is_a_time(cls, at: object) -> object:
        if not (isinstance(at, str) and re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", at)):
            raise ValueError('give hours and minutes in quotes, such as "07:00" or "18:30"')
        return at

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(each is not None for each in (self.url, self.url_file, self.url_env)) != 1:
            raise ValueError("give exactly one of url, url_file and url_env")
        return self

    def anchored(self, folder: Path) -> Self:
        """With a relative path taken from the plant file's folder."""
        if self.url_file is None:
            return self
        return self.model_copy(update={"url_file": str(folder / self.url_file)})


def by_name(tables: list[Notify]) -> dict[str, Notify]:
    return {table.name or f"notify[{n}]": table for n, table in enumerate(tables, start=1)}
