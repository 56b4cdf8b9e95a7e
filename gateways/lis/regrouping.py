"""Dynamic regrouping (D.3.5, 7.3.1.4): a line's radio into one of its groups, and out again."""

from epdt.wire.causes import Cause, Refusal
from gateways.lis.line import Line
from gateways.lis.wire.codes import RegroupResult, word
from gateways.lis.wire.messages import CancelRegroup, CancelRegroupReply, Regroup, RegroupReply


class Regrouping:
    """A reply is matched by its radio alone, since it may give its group as 0."""

    def __init__(self, line: Line) -> None:
        self._line = line
        line.routes |= {RegroupReply: self._confirmed, CancelRegroupReply: self._confirmed}

    async def add(self, radio: int, group: int) -> None:
        reply = await self._line.ask(Regroup(radio, group), (RegroupReply, radio))
        self._expect(RegroupResult.REGROUPED, reply.result)

    async def cancel(self, radio: int, group: int) -> None:
        reply = await self._line.ask(CancelRegroup(radio, group), (CancelRegroupReply, radio))
        self._expect(RegroupResult.CANCELLED, reply.result)

    def _confirmed(self, reply: RegroupReply | CancelRegroupReply) -> None:
        self._line.answered((type(reply), reply.radio), reply)
        result = word(reply.result)
        self._line.announce("line_regroup", ssi=reply.radio, group=reply.group, result=result)

    def _expect(self, wanted: RegroupResult, result: RegroupResult) -> None:
        if result is not wanted:
            raise Refusal(409, Cause.UPDATE_FAILED, self._line.report(result))
