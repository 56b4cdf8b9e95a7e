"""Settings that every node has, read from TOML with overrides from the environment."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    NoDecode,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from epdt.calls.timers import FloorTimers
from epdt.net.ports import ANY, Address, host_and_port
from epdt.net.udp import resolve
from epdt.wire.errors import SetupError
from epdt.wire.fleets import Fleet, check_apart
from epdt.wire.location import CHINA, ByteOrder
from epdt.wire.numbering import Numbering
from epdt.wire.teams import AREAS

ENV_PREFIX = "EPDT_"
MAX_FILE_BYTES = 1 << 20

_NATS_URL = re.compile(r"(nats|tls)://(?:[^\s/@#?\[\]]+@)?[\w.-]+:([0-9]{1,5})")


def bindable(text: str) -> str:
    return str(IPv4Address("127.0.0.1" if text == "localhost" else text))


def reachable(text: str) -> str:
    if (host := resolve(text)) == ANY:
        raise ValueError("nobody can send to this address")
    return host


def _address(text: object) -> Address:
    host, port = text if isinstance(text, tuple) else host_and_port(str(text))
    if port == 0:
        raise ValueError("nobody can send to port 0")
    return reachable(host), port


def _words(value: object) -> object:
    """A list in the environment is written with commas or spaces, or as JSON."""
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith("[") else value.replace(",", " ").split()


T = TypeVar("T")
ListOf = Annotated[list[T], NoDecode, BeforeValidator(_words)]
PortNumber = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(ge=0.01, le=65535)]
BindHost = Annotated[str, AfterValidator(bindable)]
PeerAddress = Annotated[Address, NoDecode, BeforeValidator(_address)]
PeerName = Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,32}$")]
Area = Annotated[int, Field(ge=AREAS[0], le=AREAS[-1])]
SharedSecret = Annotated[SecretStr, Field(min_length=16)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Log(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class FloorSettings(Section):
    silence: Seconds = FloorTimers().silence
    burst: Seconds = FloorTimers().burst
    grace: Seconds = FloorTimers().grace
    inactive: Seconds = FloorTimers().inactive
    idle_repeat: Seconds = FloorTimers().idle_repeat
    revoke_repeat: Seconds = FloorTimers().revoke_repeat
    retry_after: Seconds = FloorTimers().retry_after

    @property
    def timers(self) -> FloorTimers:
        return FloorTimers(**self.model_dump())


class CallSettings(Section):
    late_entry: Seconds = 2.0
    ring_timeout: Seconds = 30.0
    group_limit: Seconds | None = None
    private_limit: Seconds | None = None


class FleetSettings(Section):
    first: int
    last: int
    prefix: int
    ident: int
    group: bool = False


class NumberingSettings(Section):
    areas: ListOf[Area] = Field(default=[], max_length=len(AREAS))
    province: Area | None = None
    ministry: Area | None = None
    fleets: list[FleetSettings] = Field(default=[], max_length=4096)

    @model_validator(mode="after")
    def _fleets_are_sound(self) -> "NumberingSettings":
        check_apart(self.plan.fleets)
        return self

    @property
    def plan(self) -> Numbering:
        fleets = tuple(Fleet(**fleet.model_dump()) for fleet in self.fleets)
        return Numbering(frozenset(self.areas), self.province, self.ministry, fleets)


class PositionSettings(Section):
    byte_order: ByteOrder = "big"
    utc_offset: Annotated[float, Field(ge=-12, le=14)] = CHINA
    gis: PeerAddress | None = None


class RecordingSettings(Section):
    enabled: bool = True
    folder: Path | None = None
    spare_mb: Annotated[int, Field(ge=0, le=1 << 30)] = 200


class TraceSettings(Section):
    megabytes: Annotated[int, Field(ge=0, le=1024)] = 8


class AlarmSettings(Section):
    statuses: ListOf[Annotated[int, Field(ge=0, le=127)]] = Field(default=[110], max_length=128)


class TrunkSettings(Section):
    port: PortNumber
    voice_port: PortNumber
    bind: BindHost | None = None
    compress: bool = True
    heartbeat: Seconds = 0.5
    dead_after: Seconds = 3.0
    patience: Seconds = 1.5

    @model_validator(mode="after")
    def _leave_room_for_a_lost_heartbeat(self) -> "TrunkSettings":
        if self.dead_after < 2 * self.heartbeat:
            raise ValueError("dead_after must be at least twice heartbeat")
        return self


class Uplink(Section):
    """The switch, as a Center or a site knows it."""

    name: PeerName
    address: PeerAddress = ("127.0.0.1", 5080)
    secret: SharedSecret | None = None


class ClusterSettings(Section):
    """One node of an active and standby pair. With no `nats`, the node runs alone."""

    nats: ListOf[SecretStr] = Field(default=[], max_length=16)  # a URL may hold a password
    name: PeerName | None = None
    address: PeerAddress | None = None
    partner: PeerAddress | None = None
    hook: ListOf[str] = Field(default=[], max_length=64)
    lease: Annotated[float, Field(ge=0.5, le=60)] = 1.2
    replicas: Annotated[int, Field(ge=1, le=5)] = 3

    @model_validator(mode="after")
    def _be_whole(self) -> "ClusterSettings":
        given = [self.nats, self.address, self.partner]
        if (any(given) or self.hook) and not all(given):
            raise ValueError("a pair needs all of nats, address and partner")
        if self.address and self.address == self.partner:
            raise ValueError("address and partner are the same")
        urls = (_NATS_URL.fullmatch(url.get_secret_value()) for url in self.nats)
        if not all(url and 1 <= int(url[2]) <= 65535 for url in urls):
            rule = "with a port from 1 to 65535, and none of /@#?[] in a login"
            raise ValueError(f"each of nats must be nats://HOST:PORT or tls://HOST:PORT, {rule}")
        return self


class Http(Section):
    port: PortNumber


class ProcessSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_nested_delimiter="__",
        env_ignore_empty=True,
        nested_model_default_partial_update=True,
        extra="forbid",
        frozen=True,
    )

    data_dir: Path = Path("epdt-data")
    bind: BindHost = "127.0.0.1"
    log: Log = Log()
    http: Http

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


class NodeSettings(ProcessSettings):
    database: SecretStr | None = None
    floor: FloorSettings = FloorSettings()
    calls: CallSettings = CallSettings()
    numbering: NumberingSettings = NumberingSettings()
    positions: PositionSettings = PositionSettings()
    recording: RecordingSettings = RecordingSettings()
    trace: TraceSettings = TraceSettings()
    alarms: AlarmSettings = AlarmSettings()
    cluster: ClusterSettings = ClusterSettings()
    trunk: TrunkSettings


AdvertisedHost = Annotated[str, AfterValidator(reachable)]
S = TypeVar("S", bound=ProcessSettings)


def load(kind: type[S], path: Path | None = None) -> S:
    values = read_toml(path) if path else {}
    if hidden := next((key for key in values if key.startswith("_")), None):
        raise SetupError(f"setting {hidden} in {path}: there is no such setting")
    try:
        return kind(**values)
    except ValidationError as error:
        raise SetupError(explain(error.errors()[0], path)) from None
    except SettingsError as error:
        raise SetupError(f"an {ENV_PREFIX} variable cannot be read: {error}") from None


def check_environment(*kinds: type[ProcessSettings]) -> None:
    """A variable may be meant for another node, but one that no node knows is a mistake."""
    known = {name for kind in kinds for name in kind.model_fields}
    for variable in os.environ:
        section = variable.removeprefix(ENV_PREFIX).partition("__")[0].lower()
        if variable.startswith(ENV_PREFIX) and section not in known:
            raise SetupError(f"{variable}: there is no such setting")


def forget_environment() -> None:
    """For a throwaway lab. The variables are for the user's own nodes, and may name a database."""
    for variable in [name for name in os.environ if name.upper().startswith(ENV_PREFIX)]:
        del os.environ[variable]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise SetupError(f"{path}: larger than {MAX_FILE_BYTES} bytes")
    try:
        utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SetupError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SetupError(f"{path}: {error}") from None


def explain(error: Mapping[str, Any], path: Path | None) -> str:
    keys = [key for key in error["loc"] if isinstance(key, str) and not key.startswith("[")]
    name, variable = ".".join(keys), ENV_PREFIX + "__".join(keys).upper()
    source = f" from {variable}" if variable in os.environ else f" in {path}" if path else ""
    if error["type"] == "extra_forbidden":
        return f"setting {name}{source}: there is no such setting"
    why = error["msg"].removeprefix("Value error, ")
    private = name.endswith(("secret", "database", "nats")) or isinstance(error["input"], dict)
    value = "" if private else f" = {error['input']!r:.80}"
    if not name:  # a rule about several settings
        return f"settings{source}: {why}"
    return f"setting {name}{value}{source}: {why[0].lower()}{why[1:]}"
