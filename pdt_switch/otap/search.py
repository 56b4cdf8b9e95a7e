"""What an administrator asks a radio (GA/T 1366 7.2.3.2), and what it learns."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from epdt.wire.errors import integer
from epdt.wire.numbers import Number
from epdt.wire.otap.queries import LENGTH, MAX_POSITION, Failed, Finding, Found, Hashes, Question
from epdt.wire.otap.values import INDEXED, KEYS, SINGLES, Parameter, Reason, in_words
from pdt_switch.otap.entries import Digits, Name, described
from pdt_switch.otap.profile import ListName, Session, name_of

ParameterName = Literal[ListName, "emergency_button", "home", "system_code", "hash"]
Position = Annotated[int, Field(ge=1, le=MAX_POSITION)]


class Search(Session):
    parameters: list[ParameterName] = Field(default=[], max_length=10, description="None: all")
    id: Annotated[Digits, Field(max_length=19)] | None = Field(
        default=None, description="In one list: a number, index, channel or code"
    )
    name: Name = Field(default="", description="In one list: a contact's name or a status's text")
    span: tuple[Position, Position] | None = Field(
        default=None, description="In one list: the first position and the last, from 1"
    )

    @model_validator(mode="after")
    def _pick_one_way(self) -> Self:
        ways = sum(map(bool, (self.id is not None, self.name, self.span)))
        if ways > 1:
            raise ValueError("give only one of id, name and span")
        if ways and not (len(self.asked) == 1 and self.asked[0] in KEYS):
            raise ValueError("id, name and span pick from a list: name one under `parameters`")
        if self.span and self.span[0] > self.span[1]:
            raise ValueError("span ends before it begins")
        if self.name and self.asked[0] not in (*INDEXED, Parameter.STATUSES):
            raise ValueError(f"{self.parameters[0]} cannot be searched by name")
        return self

    @property
    def asked(self) -> list[Parameter]:
        named = [Parameter[name.upper()] for name in dict.fromkeys(self.parameters)]
        return named or [*KEYS, *SINGLES, Parameter.HASH]

    def questions(self) -> list[Question]:
        """Of a whole list, only the length is asked at first."""
        first = self.asked[0]
        if self.id is not None:
            return [Question(first, id=_id_in(first, self.id))]
        if self.name or self.span:
            return [Question(first, self.span, text=self.name or None)]
        return [Question(it, (1, LENGTH) if it in KEYS else None) for it in self.asked]


class Holdings(BaseModel):
    parameters: dict[str, Any] = Field(description="In the form that `configure` takes")
    hashes: list[str] = Field(description="Of the requests that it has obeyed, the oldest first")
    failed: dict[str, str] = Field(description="Table 49's reason, for each that it did not give")

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> Self:
        held = cls(parameters={}, hashes=[], failed={})
        for finding in findings:
            name = name_of(Parameter(finding.parameter))
            match finding:
                case Found(parameter, item) if parameter in SINGLES:
                    held.parameters[name] = described(item)
                case Found(_, item):
                    held.parameters.setdefault(name, []).append(described(item))
                case Hashes(hashes):
                    held.hashes += map(str, filter(None, hashes))
                case Failed(_, reason):
                    held.failed[name] = in_words(Reason, reason)
                case _:
                    held.parameters.setdefault(name, [])
        return held


def _id_in(parameter: Parameter, text: str) -> int | str:
    if parameter is Parameter.LINES:
        return text
    if parameter in INDEXED:
        return Number.routed(text).air_id
    return integer(text, "id", MAX_POSITION)
