"""The pages, in the order of the menu. A new one is a file, and a line here."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from dispatch_console.language import Words
from dispatch_console.pages import (
    alarms,
    backup,
    board,
    groups,
    ladder,
    lines,
    logs,
    messages,
    network,
    operators,
    positions,
    radios,
    recordings,
    roster,
    sites,
    system,
    users,
)
from epdt.store.operators import Role


class Page(NamedTuple):
    path: str
    icon: str
    title: Words
    build: Callable[..., Awaitable[None]]  # takes `visit`, and any query parameters
    roles: tuple[Role, ...] = tuple(Role)


_ADMIN = (Role.ADMIN,)

MENU: dict[Words, tuple[Page, ...]] = {
    ("Dispatch", "调度"): (
        Page("/", "dashboard", ("Board", "调度面板"), board.build),
        Page("/messages", "sms", ("Messages", "短消息"), messages.build),
        Page("/map", "map", ("Map", "地图"), positions.build),
        Page("/lines", "subway", ("Lines", "线路"), lines.build),
        Page("/alarms", "notifications", ("Alarms", "告警"), alarms.build),
    ),
    ("Records", "记录"): (
        Page("/recordings", "graphic_eq", ("Recordings", "录音"), recordings.build),
        Page("/logs", "receipt_long", ("Logs", "日志"), logs.build),
    ),
    ("Management", "管理"): (
        Page("/users", "person", ("Users", "用户"), users.build),
        Page("/groups", "groups", ("Groups", "通话组"), groups.build),
        Page("/roster", "upload_file", ("Roster", "导入导出"), roster.build, _ADMIN),
        Page("/operators", "badge", ("Operators", "操作员"), operators.build, _ADMIN),
        Page("/sites", "cell_tower", ("Sites", "基站"), sites.build),
        Page("/system", "monitor_heart", ("System", "系统状态"), system.build),
        Page("/network", "hub", ("Network", "系统互联"), network.build),
        Page("/backup", "backup", ("Backup", "备份与恢复"), backup.build, _ADMIN),
    ),
    ("Lab", "调试"): (
        Page("/ladder", "swap_horiz", ("Signalling", "信令跟踪"), ladder.build, _ADMIN),
        Page("/radios", "radio", ("Radios", "模拟电台"), radios.build, (Role.DISPATCHER, *_ADMIN)),
    ),
}

PAGES = [page for pages in MENU.values() for page in pages]
