"""Train positions (D.3.2): where each train is, and under which number it runs."""

from epdt.wire.errors import Malformed
from gateways.lis.line import Line
from gateways.lis.wire.codes import word
from gateways.lis.wire.messages import Train, TrainList

MAX_TRAINS = 2048


class Positions:
    """A train is known by its set or, while that is unknown, by its train number."""

    def __init__(self, line: Line) -> None:
        self.trains: dict[int | str, Train] = {}
        self._line = line
        line.routes |= {TrainList: self._listed, Train: self._moved}
        # A train's number passes to another set, so an old position could call the wrong train.
        line.on_reset.append(self.trains.clear)

    def _listed(self, message: TrainList) -> None:
        self.trains.clear()
        for train in message.trains:
            try:
                self._place(train)
            except Malformed as error:
                self._line.fault(str(error))
        self._line.announce("line_trains", count=len(self.trains))

    def _moved(self, train: Train) -> None:
        self._place(train)
        self._line.announce(
            "line_train",
            set_number=train.set_number,
            train_number=train.train_number,
            direction=word(train.direction),
            station=train.station,
        )

    def _place(self, train: Train) -> None:
        key = train.set_number or train.train_number
        if key is None:
            raise Malformed(f"the train at station {train.station} has no set and no number")
        if train.set_number and train.train_number:
            self.trains.pop(train.train_number, None)
        if key not in self.trains and len(self.trains) >= MAX_TRAINS:
            raise Malformed(f"train {key} is one more than the {MAX_TRAINS} that are kept")
        self.trains[key] = train
