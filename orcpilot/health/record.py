"""The baseline and the latest findings, as kept in the data folder. It loads none of the model."""

from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from orcpilot.plant.errors import InputError
from orcpilot.storage.data_dir import write_durably

BASELINE, LATEST = "health-baseline.json", "health.json"
EVERY_S = 6 * 3600  # between examinations


class Baseline(BaseModel):
    version: Literal[1] = 1
    periods: list[dict[str, float | None]]


class Finding(BaseModel):
    cause: str
    signal: str | None  # of a drifting sensor
    title: str
    loss_kw: float
    alike: list[str]  # the titles of the causes that explain the readings as well
    advice: str


class Health(BaseModel):
    """Without powers, `why_not` says what was lacking."""

    version: Literal[1] = 1
    history_s: float = 0.0  # how far the history went
    why_not: str = ""
    baseline_s: tuple[float, float] | None = None  # from and to
    examined_s: tuple[float, float] | None = None
    expected_kw: float | None = None
    actual_kw: float | None = None
    findings: list[Finding] = []


Kept = TypeVar("Kept", Baseline, Health)


def read(path: Path, kind: type[Kept]) -> Kept | None:
    try:
        return kind.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); try with sudo") from None
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or is of a newer orcpilot; upgrade, or move it away"
        ) from None


def write(path: Path, kept: BaseModel) -> None:
    write_durably(path, kept.model_dump_json().encode())
