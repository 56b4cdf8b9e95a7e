"""What the mobile station has said of itself, as the API shows it."""

from collections.abc import Iterable

from gateways.pei.channel import Answer
from gateways.pei.wire import reports
from gateways.pei.wire.reports import Failure, Location, Report
from gateways.pei.wire.values import in_words


class Facts:
    def __init__(self) -> None:
        self._status_texts: dict[str, str] = {}
        self.known: dict[str, object] = {"status_texts": self._status_texts}

    def learn(self, lines: Iterable[Report]) -> None:
        for line in lines:
            match line:
                case reports.Manufacturer(text):
                    self.known["manufacturer"] = text
                case reports.Model(text):
                    self.known["model"] = text
                case reports.Firmware(text):
                    self.known["firmware"] = text
                case reports.Battery(level):
                    self.known["battery"] = in_words(level)
                case reports.Signal():
                    self.known["signal_dbm"] = line.dbm
                case reports.BitErrors():
                    self.known["bit_error_percent"] = line.percent
                case reports.StatusText(status=status, text=words):
                    self._status_texts[str(status)] = words or ""

    def learn_position(self, answer: Answer) -> None:
        if found := answer.line(Location):
            self.known["positioning"] = f"{found.satellites} satellites"
        elif isinstance(answer.end, Failure):
            self.known["positioning"] = in_words(answer.end.code)
