"""The parts of a plant file that describe the site rather than the machine."""

from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from orcpilot.plant.section import Section

SITE_TABLES = ("mqtt", "web", "scada", "notify")  # those that name the operators' network
Port = Annotated[int, Field(ge=1, le=65535)]
Text = Annotated[str, Field(min_length=1, max_length=4096)]


class _WithFiles(Section):
    def anchored(self, folder: Path) -> Self:
        """With each relative path taken from the plant file's folder."""
        paths = {key: value for key, value in self if key.endswith("_file") and value}
        return self.model_copy(update={key: str(folder / path) for key, path in paths.items()})


class Login(_WithFiles):
    """A password never stands in the plant file, which gets copied and shared."""

    password_file: Text | None = Field(
        default=None,
        description="The file that holds the password, relative to the plant file's folder.",
    )
    password_env: Text | None = Field(
        default=None,
        description="The environment variable that holds the password. Give this or "
        "`password_file`, not both.",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        return self


class Mqtt(Login):
    """The `[mqtt]` table: the operators' broker."""

    host: Text = Field(default="127.0.0.1", description="The broker's name or address.")
    port: Port = Field(
        default=1883, description="The broker's TCP port, which is usually 8883 with TLS."
    )
    protocol: Literal["auto", "3.1.1"] = Field(
        default="auto",
        description="The MQTT version. With `auto`, MQTT 5 is offered first and 3.1.1 is the "
        "fallback.",
    )
    username: Text | None = Field(
        default=None,
        description="The name with which the controller logs in to the broker. A password needs "
        "one.",
    )
    tls: bool = Field(
        default=False,
        description="If true, the connection is encrypted and the broker's certificate is checked.",
    )
    ca_file: Text | None = Field(
        default=None,
        description="The certificate of the authority that signed the broker's. Without it, the "
        "system's authorities are trusted. It needs `tls = true`.",
    )
    cert_file: Text | None = Field(
        default=None,
        description="The controller's client certificate, if the broker asks for one. It needs "
        "`tls = true`.",
    )
    key_file: Text | None = Field(
        default=None, description="The private key of `cert_file`, unless that file holds it."
    )
    home_assistant: bool = Field(
        default=True,
        description="If true, the plant announces itself to Home Assistant by MQTT discovery.",
    )
    discovery_prefix: str = Field(
        default="homeassistant",
        pattern=r"^[\w-]+(/[\w-]+)*$",
        description="The topic under which Home Assistant looks for discovery messages.",
    )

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
    name: str = Field(
        pattern=r"^[\w.@-]{1,64}$",
        description="The user's login name, which the event list records with each command.",
    )
    role: Literal["viewer", "operator"] = Field(
        description="A viewer can only look. An operator can also send commands."
    )

    @model_validator(mode="after")
    def _has_a_password(self) -> Self:
        if not (self.password_file or self.password_env):
            raise ValueError("this user has no password; set password_file or password_env")
        return self


class Web(_WithFiles):
    """The `[web]` table: the HMI."""

    host: Text = Field(
        default="127.0.0.1",
        description="The address on which the HMI listens. Any but a loopback address needs at "
        "least one `[[web.user]]`.",
    )
    port: Port = Field(default=8080, description="The TCP port on which the HMI listens.")
    names: list[Text] = Field(
        default=[],
        description="The host names by which browsers reach the HMI, besides the computer's own "
        "name and addresses. Giving any needs a `[[web.user]]`.",
    )
    cert_file: Text | None = Field(
        default=None,
        description="The server's certificate, relative to the plant file's folder. With it, the "
        "HMI is served over HTTPS.",
    )
    key_file: Text | None = Field(
        default=None, description="The private key of `cert_file`, unless that file holds it."
    )
    user: list[User] = Field(
        default=[],
        description="One table for each login to the HMI, with a password of 8 characters or "
        "more. Once there is a user, every page needs a login.",
    )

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


class Scada(Section):
    """The `[scada]` table: a Modbus TCP server for the site's PLC or SCADA."""

    host: Text = Field(
        default="127.0.0.1",
        description="The address on which the server listens. `0.0.0.0` is every network of this "
        "computer.",
    )
    port: Port = Field(
        default=1502,
        description="The TCP port on which it listens. The installed service cannot use one below "
        "1024, such as Modbus's usual 502.",
    )
    writable: bool = Field(
        default=False,
        description="If true, clients may start, stop and reset the plant, acknowledge its alarms "
        "and limit its power. Modbus has no logins, so give `writers` too.",
    )
    writers: list[Text] = Field(
        default=[],
        description="The IP addresses or networks, such as `192.168.1.0/24`, from which writes "
        "are taken. Without any, they are taken from all.",
    )
    silence_s: float = Field(
        default=60.0,
        ge=3,
        le=86400,
        description="How long the writer of a power limit may be silent before the limit lapses.",
    )

    @field_validator("writers")
    @classmethod
    def _are_networks(cls, writers: list[str]) -> list[str]:
        for each in writers:
            try:
                ip_network(each, strict=False)
            except ValueError:
                raise ValueError(
                    f'{each!r} is not an IP address; write it as "192.168.1.10" or "192.168.1.0/24"'
                ) from None
        return writers

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if not self.writable and self.model_fields_set & {"writers", "silence_s"}:
            raise ValueError("writers and silence_s need writable = true; set it, or remove them")
        return self


class History(Section):
    most_mb: float = Field(
        default=300.0,
        ge=10,
        description="The largest size of the history database. Beyond it, the oldest one-second "
        "values are deleted first, and then the oldest one-minute values.",
    )
