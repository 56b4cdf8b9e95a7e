"""Radio states (D.3.6): which of a line's radios are on, at which base station, in which group."""

from epdt.wire.errors import Malformed
from gateways.lis.line import Line
from gateways.lis.wire.codes import word
from gateways.lis.wire.messages import RadioList, RadioState

MAX_RADIOS = 20_000


class RadioStates:
    def __init__(self, line: Line) -> None:
        self.radios: dict[int, RadioState] = {}
        self._line = line
        line.routes |= {RadioList: self._listed, RadioState: self._changed}
        line.on_reset.append(self.radios.clear)

    def _listed(self, message: RadioList) -> None:
        """A long list comes in several messages, so each adds to those before."""
        for state in message.radios:
            self._keep(state)
        self._line.announce("line_radios", count=len(self.radios))

    def _changed(self, state: RadioState) -> None:
        self._keep(state)
        self._line.announce(
            "line_radio",
            ssi=state.radio,
            power=word(state.power),
            base_station=state.base_station,
            group=state.group,
        )

    def _keep(self, state: RadioState) -> None:
        if state.radio not in self.radios and len(self.radios) >= MAX_RADIOS:
            raise Malformed(f"radio {state.radio} is one more than the {MAX_RADIOS} that are kept")
        self.radios[state.radio] = state
