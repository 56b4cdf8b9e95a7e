"""An alarm in words, and its acknowledgement, for the bar and the pages alike."""

from collections.abc import Sequence

from dispatch_console.api import Json
from dispatch_console.language import Language, Words
from dispatch_console.visit import Visit

AT_ONCE = 200  # the API's limit

TIMES: dict[str, Words] = {
    "call_setup": ("Call set-up", "呼叫建立时间"),
    "floor_request": ("Floor request", "话权申请时间"),
    "voice_transfer": ("Voice transfer", "语音传输时延"),
}

_KINDS: dict[str, Words] = {
    "emergency": ("Emergency call", "紧急呼叫"),
    "status": ("Alarm message", "报警"),
    "trunk": ("Trunk down", "中继中断"),
    "slow": ("Over the time limit", "时延超限"),
    "overload": ("Overloaded", "过载"),
    "database": ("Database fault", "数据库故障"),
    "ledger": ("Registrations not saved", "注册信息未能保存"),
    "cluster": ("No takeover possible", "主备切换不可用"),
    "recording": ("Recording fault", "录音故障"),
    "line": ("Metro line down", "线路接口中断"),
    "radio": ("Gateway radio fault", "网关电台故障"),
}
_SHED: dict[str, Words] = {
    "calls": ("New ordinary calls are being refused", "正在拒绝新的普通呼叫"),
    "registrations": ("Registrations are being put off", "正在推迟注册请求"),
    "strangers": (
        "Requests from unregistered addresses are being put off",
        "正在推迟未注册地址的请求",
    ),
}
_NODES = ("switch", "center", "site", "lis")


def node_name(t: Language, name: str) -> str:
    if name.startswith("area "):  # another system
        return t(name, name.replace("area", "区号"))
    return t.term(name) if name in _NODES else name


def kind_of(t: Language, alarm: Json) -> str:
    return t(*_KINDS.get(alarm["kind"], (alarm["kind"],) * 2))


def story_of(t: Language, alarm: Json) -> str:
    """Who and where. `alarm` needs only `kind`, `subject` and `detail`."""
    kind, subject, detail = alarm["kind"], alarm["subject"], alarm["detail"]
    if "caller" in detail:
        caller = f"{alarm.get('caller_name') or ''} {detail['caller']}".strip()
        called = f"{alarm.get('subject_name') or ''} {subject}".strip()
        code = detail.get("status")
        status = "" if code is None else t(f" (status {code})", f"（状态码 {code}）")
        return f"{caller} → {called}{status}"
    if kind == "trunk":
        return f"{node_name(t, subject)} {detail.get('address', '')}"
    if kind == "overload":
        return t(*_SHED.get(subject, (subject, subject)))
    if kind == "slow":
        time = t(*TIMES.get(subject, (subject, subject)))
        over, measured = detail.get("over"), detail.get("measured")
        limit, worst = detail.get("limit_ms"), detail.get("worst_ms")
        return t(
            f"{time}: {over} of {measured} over {limit} ms, the worst {worst} ms",
            f"{time}：{measured} 次中有 {over} 次超过 {limit} ms，最长 {worst} ms",
        )
    return " ".join(filter(None, (subject, str(detail.get("why", "")))))


def may_acknowledge(visit: Visit) -> bool:
    operator = visit.operator
    return operator.is_admin or (operator.may_act and operator.dispatcher is not None)


async def acknowledge(visit: Visit, alarms: Sequence[Json]) -> None:
    await visit.api.post("/alarms/acknowledge", {"ids": [alarm["id"] for alarm in alarms]})
