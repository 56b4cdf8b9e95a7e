"""The working group (eToC 9.1.5.3): chosen at a Center or a site, and stored by the switch."""

from dataclasses import replace

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.permission import check_active
from epdt.node.trunk.link import Link
from epdt.store.directory import Directory, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.sip import Response


class WorkingGroups:
    def __init__(self, directory: Directory, switch: Link, exchange: Exchange) -> None:
        self._directory = directory
        self._switch = switch
        self._exchange = exchange
        self._unsent: dict[Number, Number] = {}
        self._under_way: set[Number] = set()  # one at a time for each user, to keep their order

    def choose(self, user: Subscriber, dialled: str) -> None:
        check_active(user)
        group = self._directory.groups.get(dialled)
        if group is None:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(dialled)}")
        if group.number not in user.all_groups:
            why = f"{group.number} is not in the list of {user.number}"
            raise Refusal(403, Cause.GROUP_NOT_ON_STANDBY, why)
        if group.number != user.working_group:
            self._directory.apply({user.number: replace(user, working_group=group.number)})
            self._exchange.available(user.number)
        # Even if it seems no change: the directory may be showing an older choice, read back.
        self._unsent[user.number] = group.number
        self._send(user.number)

    def link_changed(self, link: Link) -> None:
        for number in list(self._unsent):
            self._send(number)

    def _send(self, number: Number) -> None:
        if not self._switch.up or number in self._under_way or number not in self._unsent:
            return
        group = self._unsent.pop(number)

        def replied(reply: Response | None) -> None:
            self._under_way.discard(number)
            if reply is None:
                self._unsent.setdefault(number, group)
            self._send(number)

        self._under_way.add(number)
        choice = ptt.header(Service.WORKING_GROUP, GDN=psip.address(group))
        # Given a time, its repeats stop when we give up, and so cannot land after a later choice.
        request = self._switch.request("MESSAGE", number, choice)
        self._switch.ask(request, replied, self._switch.patience)
