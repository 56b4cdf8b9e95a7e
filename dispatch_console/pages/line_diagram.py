"""A line as a diagram (rail 7.2.3): its stations in a row, with a track for each direction."""

from collections.abc import Callable

from nicegui import ui

from dispatch_console.api import Json
from dispatch_console.language import Language, Words

DIRECTIONS: dict[str | None, Words] = {
    "up": ("Up", "上行"),
    "down": ("Down", "下行"),
    "on_line": ("On the line", "正线"),
    "depot": ("Depot", "车辆段"),
    "yard": ("Yard", "停车场"),
    None: ("Not reported", "未上报"),
}
_RUNNING = ("up", "down", "on_line")


def key_of(train: Json) -> str:
    return f"{train['line']}-{train['set_number'] or '/' + train['train_number']}"


class LineDiagram(ui.element, component="line_diagram.js"):
    def __init__(self, t: Language, chosen: Callable[[str], object]) -> None:
        super().__init__()
        self.classes("w-full")
        self.props["words"] = {name or "none": t(*words) for name, words in DIRECTIONS.items()}
        self.props["stations"], self.props["trains"] = [], []
        self.on("chosen", lambda event: chosen(str(event.args)))

    def show(self, line: Json, trains: list[Json]) -> None:
        """A station that the settings do not name stands at the end, under its number."""
        stations = {station["id"]: station["name"] for station in line["stations"]}
        visited = {train["station"] for train in trains if train["direction"] in _RUNNING}
        stations |= {at: str(at) for at in sorted(visited - stations.keys())}
        places = {at: place for place, at in enumerate(stations)}
        self.props["stations"] = list(stations.values())
        self.props["trains"] = [
            {
                "key": key_of(train),
                "number": train["train_number"],
                "set": train["set_number"],
                "direction": train["direction"] or "none",
                "place": places[train["station"]] if train["direction"] in _RUNNING else None,
                "silent": all(radio["power"] == "off" for radio in train["radios"]),
            }
            for train in trains
        ]
