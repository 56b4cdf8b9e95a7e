"""The drawing: a column for each party, and an arrow for each message."""

from datetime import datetime

from nicegui import ui

from dispatch_console.api import SWITCH, Json
from dispatch_console.pages.ladder_merge import Arrow, Party
from dispatch_console.visit import Visit

MAX_USERS = 10  # with a column each; the rest share one


class LadderView(ui.element, component="ladder_view.js"):
    def __init__(self, visit: Visit, arrows: list[Arrow]) -> None:
        super().__init__()
        t = visit.t
        addresses: dict[Party, str] = {}
        for arrow in arrows:
            addresses.setdefault(arrow.source, arrow.message["from"]["address"])
            addresses.setdefault(arrow.target, arrow.message["to"]["address"])
        users = [party for party in addresses if party.is_user]
        users, others = users[:MAX_USERS], set(users[MAX_USERS:])
        # A node that serves users stands beside them, and the switch's other peers beyond it.
        serving = {arrow.source for arrow in arrows if arrow.target.is_user}
        nodes = sorted(
            (party for party in addresses if not party.is_user),
            key=lambda party: (party not in serving, party.name != SWITCH),
        )
        columns = [_user_column(visit, party, addresses[party]) for party in users]
        places = dict.fromkeys(others, len(users)) | {party: at for at, party in enumerate(users)}
        if others:
            columns.append({"title": t("Others", "其他成员"), "detail": str(len(others))})
        for party in nodes:
            places[party] = len(columns)
            title = t.term(party.name) if party.name in (SWITCH, "center", "site") else party.name
            columns.append({"title": title, "detail": addresses[party].split(":")[0], "node": True})
        self.props["columns"] = columns
        self.props["rows"] = [
            _row(visit, arrow, others)
            | {"source": places[arrow.source], "target": places[arrow.target]}
            | {"offset": f"{(arrow.time - arrows[0].time) * 1000:,.1f}"}
            for arrow in arrows
        ]
        hint = t(
            "Click an arrow to read it. Dashes mark a repeat, and red a fault or a loss.",
            "点击箭头查看消息内容。虚线表示重传，红色表示错误或丢失。",
        )
        self.props["words"] = {"hint": hint}


def _user_column(visit: Visit, party: Party, address: str) -> Json:
    name = visit.names(party.name)
    return {"title": party.name, "detail": address if name == party.name else name}


def _row(visit: Visit, arrow: Arrow, others: set[Party]) -> dict[str, Json]:
    t, message = visit.t, arrow.message
    marks = {
        t("repeat", "重传"): message["repeat"],
        t("not received", "未收到"): arrow.lost,
        t("not accepted", "未被接受"): message["fault"],
    }
    label = [
        *(party.name for party in (arrow.source, arrow.target) if party in others),
        message["summary"],
        *(mark for mark, holds in marks.items() if holds),
    ]
    heading = (
        f"{datetime.fromtimestamp(arrow.time, visit.zone):%Y-%m-%d %H:%M:%S.%f}"[:-3],
        f"{message['protocol']}/{message['transport']}",
        f"{message['from']['address']} → {message['to']['address']}",
    )
    return {
        **{field: message[field] for field in ("protocol", "repeat", "fault", "text")},
        "lost": arrow.lost,
        "label": " · ".join(label),
        "heading": " · ".join(heading),
    }
