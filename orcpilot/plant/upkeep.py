"""The `[site]` and `[[service]]` tables of a plant file."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.section import Section


class Site(Section):
    time_zone: str | None = Field(
        default=None,
        max_length=64,
        description="The IANA name of the time zone in which reports count their days, such as "
        "`America/Anchorage`. Without it, the computer's own time zone is used.",
    )

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is None:
            return None
        from zoneinfo import ZoneInfo, available_timezones

        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            from difflib import get_close_matches

            if not (known := available_timezones()):
                raise ValueError("this computer has no time zones; install tzdata") from None
            city = name.rpartition("/")[2].replace(" ", "_").lower()
            near = sorted(each for each in known if each.rpartition("/")[2].lower() == city)
            near = near or get_close_matches(name, known, 1) or ["America/Anchorage"]
            raise ValueError(
                f'{name!r} is not a time zone; give an IANA name, such as "{near[0]}"'
            ) from None
        return name


class Service(Section):
    """It falls due at whichever of its intervals ends first."""

    title: str = Field(
        min_length=1,
        max_length=120,
        description="The task, as the operator reads it. Sign-offs are kept under this title, so "
        "a task that is renamed counts as never done.",
    )
    every_run_h: float | None = Field(
        default=None, ge=1, description="The task is due after this many run hours."
    )
    every_starts: int | None = Field(
        default=None, ge=1, le=10**9, description="The task is due after this many starts."
    )
    every_days: float | None = Field(
        default=None,
        ge=1,
        description="The task is due after this many days, whether or not the plant runs.",
    )

    @model_validator(mode="after")
    def _has_an_interval(self) -> Self:
        if not (self.every_run_h or self.every_starts or self.every_days):
            raise ValueError("it would never be due; set every_run_h, every_starts or every_days")
        return self
