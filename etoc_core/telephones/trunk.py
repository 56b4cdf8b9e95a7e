"""One SIP trunk: its calls, and how numbers are written on it."""

from itertools import count

from epdt.net.ports import written
from epdt.sip.flow import Flow
from epdt.sip.login import Login
from epdt.store.directory import Directory
from epdt.wire.addresses import WIRED
from epdt.wire.causes import Cause, Refusal
from epdt.wire.fields import NameAddress
from epdt.wire.numbers import Number
from epdt.wire.parties import TELEPHONE_DIGITS
from etoc_core.phones.line import Callee
from etoc_core.phones.phone import Phone
from etoc_core.telephones.settings import SipTrunk


class TelephoneTrunk:
    def __init__(self, name: str, settings: SipTrunk, flow: Flow, directory: Directory) -> None:
        self.name = name
        self.settings = settings
        self.flow = flow
        self.phones: set[Phone] = set()
        self.login: Login | None = None
        if settings.user and settings.password:
            self.login = Login(settings.user, settings.password.get_secret_value())
        self._directory = directory

    def serves(self, number: Number) -> bool:
        if number[0] == "0":
            return number[:2] in self.settings.prefixes
        return self.settings.extensions and number.area == self.settings.area

    def check_room(self) -> None:
        if len(self.phones) >= self.settings.max_calls:
            why = f"all {len(self.phones)} lines of the trunk {self.name} are in use"
            raise Refusal(503, Cause.NO_RESOURCES, why)

    def callee(self, number: Number) -> Callee:
        """The exchange is given the number without its prefix or its area."""
        digits = number[2:] if number[0] == "0" else number[3:]
        uri = f"sip:{digits}@{self.settings.domain or written(self.settings.address)}"
        return Callee(self.flow, NameAddress.parse(f"<{uri}>"), uri, self.login)

    def caller(self, digits: str) -> Number:
        """The number that calls this caller back, which is never a user's.

        One who gives none, or one that is on a call already, gets a number that leads nowhere.
        """
        in_use = {phone.number for phone in self.phones}
        prefix = self.settings.prefixes[0]
        if digits.isascii() and digits.isdigit() and len(digits) in TELEPHONE_DIGITS:
            number = self._extension(digits) or Number.routed(prefix + digits)
            if number not in in_use:
                return number
        spare = (Number.routed(f"{prefix}0000{serial:04}") for serial in count())
        return next(number for number in spare if number not in in_use)

    def _extension(self, digits: str) -> Number | None:
        short = len(digits) == 4 and ("1000" <= digits <= "8999" or int(digits) in WIRED)
        if not (self.settings.extensions and short):
            return None
        number = Number.routed(f"{self.settings.area}{digits}")
        return None if number in self._directory.subscribers else number
