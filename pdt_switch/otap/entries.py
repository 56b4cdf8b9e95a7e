"""A radio's parameters as people write them: by number, not by air ID."""

from typing import Annotated, Any, ClassVar, Self
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from epdt.wire.numbers import Number
from epdt.wire.otap import values
from epdt.wire.otap.units import values_of
from epdt.wire.otap.values import Attribute, Item, Priority, Roaming, number_in

MAX_NAME = 32  # characters
MAX_TEXT = 128


def _digits(value: object) -> object:
    return str(value) if type(value) is int else value


def _keyword(value: object) -> object:
    return normalize("NFKC", value).strip().lower() if isinstance(value, str) else value


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _on_air(text: str) -> Number:
    if (number := Number.routed(text)).is_telephone:
        raise ValueError(f"{number} is a telephone, and belongs under `lines`")
    return number


def _group(number: Number) -> Number:
    if not number.is_group:
        raise ValueError(f"{number} is a user, not a group")
    return number


def _user(number: Number) -> Number:
    if number.is_group:
        raise ValueError(f"{number} is a group, not a user")
    return number


def _printable(text: str) -> str:
    if any(char < " " or "\ud800" <= char <= "\udfff" for char in text):
        raise ValueError("has a control character")
    return text


ANY_CASE = BeforeValidator(_keyword)
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Digits = Annotated[str, BeforeValidator(_digits)]
AirNumber = Annotated[Digits, AfterValidator(_on_air)]
Name = Annotated[str, Field(max_length=MAX_NAME), AfterValidator(_printable)]
Text = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_printable)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    KIND: ClassVar[type[Item]]

    def item(self) -> Item:
        return self.KIND(**self._on_the_wire())

    def _on_the_wire(self) -> dict[str, Any]:
        return self.model_dump(exclude={"delete"})


class Listed(Entry):
    delete: bool = False


class Contact(Listed):
    number: Digits
    name: Name = ""
    index: Annotated[Whole, Field(ge=1, le=15)] | None = None
    encrypted: bool = False
    emergency: bool = False
    priority: Annotated[Priority, ANY_CASE] = Priority.LOW

    @property
    def has_attributes(self) -> bool:
        """With none, it gets the radio's own defaults (tables 33 to 35)."""
        return not self.model_fields_set <= {"number", "name", "pabx", "delete"}

    def _on_the_wire(self) -> dict[str, Any]:
        fields = super()._on_the_wire()
        number = fields.pop("number")
        if self.KIND is values.LineContact:
            return fields | {"digits": number}
        return fields | {"air_id": Number.routed(number).air_id}


class GroupContact(Contact):
    KIND = values.GroupContact

    number: Annotated[AirNumber, AfterValidator(_group)]
    attribute: Annotated[Attribute, ANY_CASE] = Attribute.PARTICIPANT
    broadcast: bool = False
    ovcm: bool = False


class PrivateContact(Contact):
    KIND = values.PrivateContact

    number: Annotated[AirNumber, AfterValidator(_user)]


class LineContact(Contact):
    KIND = values.LineContact

    number: Annotated[Digits, Field(pattern=r"^[0-9]{1,19}$")]  # table 37's ten bytes
    pabx: bool = False


class Worded(Listed):
    text: Text = ""

    @model_validator(mode="after")
    def _have_words(self) -> Self:
        if not (self.text or self.delete):
            raise ValueError("needs a text")
        return self


class QuickText(Worded):
    KIND = values.QuickText

    index: Annotated[Whole, Field(ge=0, le=63)]


class StatusText(Worded):
    KIND = values.StatusText

    code: Annotated[Whole, Field(ge=0, le=127)]


class ControlChannel(Listed):
    KIND = values.ControlChannel

    channel: Annotated[Whole, Field(ge=1, le=4095)]

    @model_validator(mode="before")
    @classmethod
    def _take_a_bare_number(cls, value: object) -> object:
        return value if isinstance(value, dict) else {"channel": value}


class EmergencyButton(Entry):
    KIND = values.EmergencyButton

    number: AirNumber | None = Field(default=None, description="Left out: the current group")
    voice: bool = False
    status: bool = False
    siren: bool = False

    def _on_the_wire(self) -> dict[str, Any]:
        fields = self.model_dump(exclude={"number"})
        if self.number is None:
            return fields
        number = Number.routed(self.number)
        return fields | {"current_group": False, "group": number.is_group, "air_id": number.air_id}


class Home(Entry):
    KIND = values.Home

    nzi: Annotated[Whole, Field(ge=0, le=511)]
    np: Annotated[Whole, Field(ge=0, le=806)]


class SystemCode(Entry):
    KIND = values.SystemCode

    lai: Annotated[Whole, Field(ge=0, le=4095)]
    la: Annotated[Whole, Field(ge=0, le=10)]
    roaming: Annotated[Roaming, ANY_CASE] = Roaming.ZONE
    class_b: bool = False


def described(item: Item) -> dict[str, Any]:
    """The reverse of `Entry.item`. An address with no number is shown as its air ID."""
    fields = values_of(item)
    for name in ("digits", "current_group", "group"):
        fields.pop(name, None)
    if not (
        isinstance(item, values.QuickText) or (isinstance(item, values.Contact) and item.index)
    ):
        fields.pop("index", None)
    number = number_in(item)
    if number or (isinstance(item, values.EmergencyButton) and item.current_group):
        fields.pop("air_id", None)
    return ({"number": number} if number else {}) | fields
