"""The parts of a plant file that describe the site rather than the machine."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orcpilot.plant.section import Section

Port = Annotated[int, Field(ge=1, le=65535)]
Text = Annotated[str, Field(min_length=1, max_length=4096)]


class _WithFiles(Section):
    def anchored(self, folder: Path) -> Self:
        """With each relative path taken from the plant file's folder."""
        paths = {key: value for key, value in self if key.endswith("_file") and value}
        return self.model_copy(update={key: str(folder / path) for key, path in paths.items()})


class Login(_WithFiles):
    """A password never stands in the plant file, which gets copied and shared."""

    password_file: Text | None = None
    password_env: Text | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        return self


class Mqtt(Login):
    """The `[mqtt]` table: the operators' broker."""

    host: Text = "127.0.0.1"
    port: Port = 1883
    protocol: Literal["auto", "3.1.1"] = "auto"  # auto offers MQTT 5 first
    username: Text | None = None
    tls: bool = False
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    home_assistant: bool = True
    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are given but tls is off; set tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate; set cert_file")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a name; set username")
        return self


class User(Login):
    name: str = Field(pattern=r"^[\w.@-]{1,64}$")
    role: Literal["viewer", "operator"]

    @model_validator(mode="after")
    def _has_a_password(self) -> Self:
        if not (self.password_file or self.password_env):
            raise ValueError("this user has no password; set password_file or password_env")
        return self


class Web(_WithFiles):
    """The `[web]` table: the HMI."""

    host: Text = "127.0.0.1"
    port: Port = 8080
    names: list[Text] = Field(default=[])  # by which browsers reach it, besides its addresses
    cert_file: Text | None = None
    key_file: Text | None = None
    user: list[User] = Field(default=[])

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate; set cert_file")
        if len({user.name for user in self.user}) < len(self.user):
            raise ValueError("two users have the same name; rename one")
        return self

    def anchored(self, folder: Path) -> Self:
        users = [user.anchored(folder) for user in self.user]
        return super().anchored(folder).model_copy(update={"user": users})


class History(Section):
    most_mb: float = Field(default=300.0, ge=10)
