"""Registers the site's radios at the switch, by two-way authentication (figure 41).

Cut off from the switch, the site lets in a radio that has passed before, and has it authenticated
when the link returns (GA/T 1056 4.4.4).
"""

from collections import OrderedDict
from collections.abc import Callable

from epdt.net.timer import Timer
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.node.visitors.guest_book import GuestBook
from epdt.sip.responses import refusal_in
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from epdt.wire.sip import Response
from epdt.wire.two_way import Challenge
from soft_terminal._site.radio import Radio

_AT_ONCE = 32
_MAX_CHALLENGES = 3
_RETRY_SECONDS = 2.0

OnArrival = Callable[[Refusal | None], None]


class Attach:
    def __init__(
        self,
        kit: Kit,
        trunk: Trunk,
        link: Link,
        arrived: Callable[[Number], None],
        left: Callable[[Number], None],
    ) -> None:
        self.registered: dict[Number, Radio] = {}
        self._arrived = arrived
        self._left = left
        self._link = link
        self._log = kit.log
        self._presence = GuestBook(kit, trunk, link, self.registered, radios=True)
        self._presence.evict = self._evict
        self._wanted: dict[Number, Radio] = {}
        self._roaming: dict[Number, OnArrival] = {}  # still served by another site
        self._waiting: OrderedDict[Radio, None] = OrderedDict()
        self._failed: dict[Radio, None] = {}
        self._under_way: set[Radio] = set()
        self._retry = Timer(self._try_again)

    @property
    def settled(self) -> bool:
        return len(self.registered) == len(self._wanted)

    def is_on(self, radio: Radio) -> bool:
        return self._wanted.get(radio.number) is radio

    def switch_on(self, radio: Radio) -> None:
        self._wanted[radio.number] = radio
        self._waiting[radio] = None
        if radio.passed and not self._link.up:
            self._let_in(radio, authenticated=False)
        self._send_more()

    def take_in(self, radio: Radio, then: OnArrival) -> None:
        """From another site (5.2.1.4), which it does not leave if it is refused here."""
        self._roaming[radio.number] = then
        self.switch_on(radio)

    def keep(self, radio: Radio) -> None:
        """Its move has failed, but the switch may have heard of it and not we of that."""
        self._presence.report(radio.number)

    def hand_off(self, radio: Radio) -> None:
        """It has registered at another site."""
        self._wanted.pop(radio.number, None)
        self.registered.pop(radio.number, None)
        self._presence.report(radio.number)

    def authenticate(self, radio: Radio) -> None:
        """On the system's demand (12.2). Its call goes on meanwhile."""
        radio.authenticated = False
        self._presence.report(radio.number)
        self.switch_on(radio)

    def switch_off(self, radio: Radio) -> None:
        del self._wanted[radio.number]
        self._deregister(radio)
        if then := self._roaming.pop(radio.number, None):
            then(Refusal(480, Cause.POWERED_OFF, f"{radio.number} has been switched off"))

    def link_changed(self, link: Link) -> None:
        self._presence.link_changed(link)
        for radio in () if link.up else list(self._wanted.values()):
            if radio.passed and radio.number not in self.registered:
                self._let_in(radio, authenticated=False)
        self._try_again()

    def close(self) -> None:
        self._retry.stop()
        self._presence.close()

    def _evict(self, number: Number, cause: Cause, why: str) -> None:
        """A visitor's home no longer vouches for it."""
        if radio := self.registered.get(number):
            self._log.info("deregistered", number=number, why=why)
            self.switch_off(radio)
            if cause is Cause.REGISTER_AGAIN:
                self.switch_on(radio)

    def _let_in(self, radio: Radio, *, authenticated: bool) -> None:
        radio.registered, radio.authenticated = True, authenticated
        self.registered[radio.number] = radio
        self._log.debug("registered", number=radio.number)
        if then := self._roaming.pop(radio.number, None):
            then(None)
        self._arrived(radio.number)

    def _deregister(self, radio: Radio) -> None:
        radio.registered = False
        self.registered.pop(radio.number, None)
        self._presence.report(radio.number)
        self._left(radio.number)

    def _try_again(self) -> None:
        self._waiting |= self._failed
        self._failed.clear()
        self._send_more()

    def _send_more(self) -> None:
        while self._link.up and self._waiting and len(self._under_way) < _AT_ONCE:
            radio, _ = self._waiting.popitem(last=False)
            if self.is_on(radio) and radio not in self._under_way:
                self._under_way.add(radio)
                self._register(radio, {}, _MAX_CHALLENGES)

    def _register(self, radio: Radio, answer: dict[str, str], challenges: int) -> None:
        def replied(response: Response | None) -> None:
            if response and response.status == 401 and challenges:
                challenge = Challenge.read(fields := Extension.of(response))
                radio.tokens = tuple((fields.text("Tokens") or "").split("-"))
                self._register(radio, radio.card.answer(challenge).params(), challenges - 1)
                return
            self._under_way.remove(radio)
            self._finish(radio, response)
            self._send_more()

        self._presence.register(radio.number, then=replied, **answer)

    def _finish(self, radio: Radio, response: Response | None) -> None:
        if response and (response.ok or response.status in (401, 403, 404)):
            radio.passed = response.ok
        if not self.is_on(radio):
            self._presence.report(radio.number)
        elif response and response.ok:
            self._let_in(radio, authenticated=True)
        elif radio.number in self._roaming:
            del self._wanted[radio.number]
            self._roaming.pop(radio.number)(self._link.refusal_in(response))
        else:
            if response:
                self._log.warning("refused", number=radio.number, why=str(refusal_in(response)))
                if radio.registered:  # it has failed a demand
                    self._deregister(radio)
            self._failed[radio] = None
            if not self._retry.running:
                self._retry.start(_RETRY_SECONDS)
