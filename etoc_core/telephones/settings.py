"""One trunk's settings. config/center.toml explains each one."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from epdt.node.settings import Area, ListOf, PeerAddress, Section

MAX_CALLS = 2000  # on one trunk

Prefix = Literal["01", "02", "03", "04", "05", "06", "07"]
Digits = Annotated[str, Field(pattern=r"^\+?[0-9]{1,20}$")]
DialString = Annotated[str, Field(pattern=r"^[0-9*#]{1,64}$")]
NumberPattern = Annotated[str, Field(pattern=r"^([0-9]{6,9}|[0-9]{0,8}\*)$")]


class SipTrunk(Section):
    address: PeerAddress
    prefixes: ListOf[Prefix] = Field(min_length=1, max_length=7)
    extensions: bool = False
    area: Area | None = None
    domain: Annotated[str, Field(pattern=r"^[A-Za-z0-9.-]{1,253}$")] | None = None
    user: Annotated[str, Field(pattern=r"^[A-Za-z0-9.+@_-]{1,64}$")] | None = None
    password: SecretStr | None = None
    caller_id: Digits | None = None
    max_calls: Annotated[int, Field(ge=1, le=MAX_CALLS)] = 30
    may_call: ListOf[NumberPattern] = Field(default=[], max_length=1000)
    permissions: ListOf[Literal["emergency", "broadcast", "message"]] = Field(default=[])
    second_stage: ListOf[Digits] = Field(default=[], max_length=100)
    direct: dict[Digits, DialString] = Field(default={}, max_length=10_000)
    floor: Literal["voice", "dtmf"] = "voice"

    @model_validator(mode="after")
    def _be_whole(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("give both user and password, or neither")
        if self.extensions and self.area is None:
            raise ValueError("a trunk with extensions needs their area")
        return self

    def admits(self, number: str) -> bool:
        """Whether a caller who comes in may reach that user or group."""
        return any(
            number.startswith(it[:-1]) if it.endswith("*") else number == it for it in self.may_call
        )


def kept_apart(trunks: Mapping[str, SipTrunk]) -> Mapping[str, SipTrunk]:
    claims: Counter[str] = Counter()
    for trunk in trunks.values():
        claims.update({f"prefix {prefix}" for prefix in trunk.prefixes})
        claims.update(["address {}:{}".format(*trunk.address)])
        claims.update([f"the extensions of area {trunk.area}"] * trunk.extensions)
    if twice := [claim for claim, count in claims.items() if count > 1]:
        raise ValueError(f"two trunks have {twice[0]}")
    return trunks
