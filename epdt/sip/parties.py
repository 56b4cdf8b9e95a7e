"""Those whom a session tells what becomes of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from epdt.sip.dialog import Dialog
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Refusal
from epdt.wire.sip import Response

if TYPE_CHECKING:
    from epdt.sip.session import Session


class Party(Protocol):
    """The session's owner. It hears nothing more once it has hung up."""

    def proceeding(self, response: Response) -> None:
        """Our INVITE has a provisional response."""

    def answered(self, response: Response) -> None:
        """Our INVITE has its 2xx, and the ACK has gone."""

    def requested(self, transaction: ServerTransaction) -> None:
        """A request in the dialog. To accept a BYE, answer it and close the session."""

    def failed(self, refusal: Refusal) -> None:
        """The session is over: refused, cancelled, or never acknowledged."""


class Witness(Protocol):
    """Is told what it would take to end a session without its help."""

    def dialled(self, session: Session, transaction: ServerTransaction) -> None: ...

    def joined(self, session: Session, dialog: Dialog) -> None:
        """The peer has a dialog, which may be an early one. Told again if the peer moves."""

    def parted(self, session: Session) -> None:
        """The peer knows that it is over, or cannot be told."""
