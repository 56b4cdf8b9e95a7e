"""What each log shows of a record, on the page and in an exported file."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from dispatch_console.api import Json
from dispatch_console.language import Language, Words
from epdt.store.sheets import Cell
from epdt.wire.causes import Cause

When = Callable[[str], str]

# Table D.1's own words.
_CAUSES = {
    Cause.NORMAL: "正常释放",
    Cause.NETWORK_FAILURE: "网络失败",
    Cause.CONGESTION: "拥塞",
    Cause.NO_RESOURCES: "资源不足",
    Cause.AUTHENTICATION_REFUSED: "鉴权拒绝",
    Cause.TIMER_EXPIRED: "定时器超时",
    Cause.ILLEGAL_USER: "非法用户",
    Cause.SERVICE_NOT_SUPPORTED: "网络不支持该业务",
    Cause.SERVICE_NOT_SUBSCRIBED: "用户未开通该业务",
    Cause.CALLER_NOT_PERMITTED: "主叫用户没有权限",
    Cause.SEMANTIC_ERROR: "消息语意错误",
    Cause.INVALID_MANDATORY_ELEMENT: "无效的必须 IE",
    Cause.ELEMENT_MISSING: "IE 不存在",
    Cause.CONDITIONAL_ELEMENT_ERROR: "条件可选 IE 错误",
    Cause.WRONG_STATE: "消息和协议状态冲突",
    Cause.POWERED_OFF: "关机注销",
    Cause.DEREGISTERED: "标准注销",
    Cause.REGISTER_AGAIN: "注销后需重新发起注册",
    Cause.NO_SUCH_GROUP: "组不存在",
    Cause.NO_SUCH_CALLEE: "被叫方不存在",
    Cause.INVALID_GROUP_MEMBER: "组成员无效",
    Cause.CALLEE_POWERED_OFF: "被叫方关机",
    Cause.CALLEE_NOT_ANSWERING: "被叫方无响应",
    Cause.RELEASED_BY_USER: "UE 或调度台正常释放呼叫",
    Cause.RELEASED_BY_DISPATCHER: "调度台强制释放呼叫",
    Cause.ABNORMAL_RELEASE: "异常呼叫释放",
    Cause.USER_BUSY: "用户正忙",
    Cause.NO_PERMISSION_TO_TALK: "没有说话权限",
    Cause.FLOOR_PREEMPTED: "话权被抢占",
    Cause.GROUP_TO_ADD_EXISTS: "需要新增的群组在 UE 已存在",
    Cause.GROUP_TO_DELETE_MISSING: "需要删除的群组在 UE 不存在",
    Cause.GROUP_TO_CHANGE_MISSING: "需要修改的群组在 UE 不存在",
    Cause.TOO_MANY_GROUPS: "超过 UE 可以存储的最大群组数",
    Cause.UNSUPPORTED_MEDIA: "不支持的媒体类型",
    Cause.CALL_TYPE_MISMATCH: "呼叫类型不匹配",
    Cause.NO_PREEMPTIVE_PRIORITY: "无预占优先权限",
    Cause.CALLER_GAVE_UP: "主叫提前释放建立中呼叫",
    Cause.GROUP_NOT_ON_STANDBY: "群组不在守候列表",
    Cause.USER_BARRED: "用户被禁止",
    Cause.GROUP_NAME_EXISTS: "群组名称已存在",
}

_ACTIONS: dict[str, Words] = {
    "break-in": ("Break-in", "强插"),
    "remove": ("Remove from call", "移出呼叫"),
    "listen": ("Ambient listening", "环境侦听"),
    "monitor": ("Monitor", "监听"),
    "cancel-monitor": ("Stop monitoring", "停止监听"),
    "include": ("Include", "包容呼叫"),
    "forward": ("Forward", "设置转移"),
    "cancel-forward": ("Cancel forwarding", "取消转移"),
    "cancel-forwards-to-me": ("Cancel forwards to it", "取消转入"),
    "do-not-disturb": ("Do not disturb", "设置免打扰"),
    "cancel-do-not-disturb": ("Cancel do not disturb", "取消免打扰"),
    "call-back": ("Call back", "设置回叫"),
    "cancel-call-back": ("Cancel call back", "撤销回叫设置"),
    "transfer": ("Transfer", "转接呼叫"),
    "alarm-destination": ("Set alarm destination", "设置报警目的地"),
    "reporting": ("Set position reports", "设置位置上报"),
    "authenticate": ("Authenticate", "鉴权"),
    "kick": ("Deregister", "强制注销"),
    "acknowledge": ("Acknowledge alarm", "确认告警"),
    "login": ("Log in", "登录"),
    "logout": ("Log out", "退出登录"),
    "password": ("Change password", "修改密码"),
    "refused": ("Not allowed", "越权操作"),
    "edit-user": ("Save user", "保存用户"),
    "delete-user": ("Delete user", "删除用户"),
    "edit-group": ("Save group", "保存通话组"),
    "edit-members": ("Change members", "修改组成员"),
    "delete-group": ("Delete group", "删除通话组"),
    "edit-subordinate": ("Edit subordinate", "配置下级系统"),
    "send_data": ("Send packet data", "发送分组数据"),
    "otap_configure": ("Program over the air", "空口配置"),
    "otap_query": ("Query a radio's parameters", "查询空口参数"),
    "otap_result": ("Ask for a programming result", "查询配置结果"),
    "import-roster": ("Import roster", "导入名册"),
    "export-roster": ("Export roster", "导出名册"),
    "delete_recordings": ("Delete recordings", "删除录音"),
    "backup": ("Back up", "备份"),
    "restore-preview": ("Check backup", "检查备份"),
    "restore": ("Restore", "恢复"),
    "operator-put": ("Save operator", "保存操作员"),
    "operator-remove": ("Remove operator", "删除操作员"),
}
_IN_OTHER_COLUMNS = {"id", "time", "kind", "source", "target"}
_IN_OTHER_COLUMNS |= {"action", "operator", "result", "cause", "why"}


class Column(NamedTuple):
    heading: Words
    value: Callable[[Language, Json], Cell]
    on_page: bool = True


def cause_in_words(t: Language, code: int | None) -> str:
    if code is None:
        return ""
    try:
        cause = Cause(code)
    except ValueError:
        return f"0x{code:02X}"
    english = t.term(cause.name.lower())
    return t(english, _CAUSES.get(cause, english))


def _field(name: str) -> Callable[[Language, Json], Cell]:
    return lambda t, record: record.get(name)


def _call_type(t: Language, call: Json) -> str:
    words = [t("Group", "组呼") if call["type"] == "group" else t.term(call["type"])]
    if call.get("purpose") == "monitor":
        words = [t("Monitoring", "监听")]
    if chain := " ".join(call.get("forwarded_by", ())):
        words.append(t(f"Forwarded by {chain}", f"由 {chain} 转移"))
    words += [t.term(call["priority"])] if call["priority"] != "normal" else []
    return " · ".join(words + ([t("Encrypted", "加密")] if call["e2ee"] else []))


def content_of(t: Language, message: Json) -> str:
    if message.get("e2ee"):
        return t("(encrypted)", "（已加密）")
    if (status := message.get("status")) is not None:
        return t(f"Status {status}", f"状态码 {status}")
    return message.get("text") or ""


def result_of(t: Language, record: Json) -> str:
    if (status := record.get("result", 200)) < 300:
        return t("Done", "成功") if "action" in record else t("Sent", "已发送")
    why = cause_in_words(t, record.get("cause") or None) or t("Refused", "被拒绝")
    return f"{why} ({status})"


def _action(t: Language, record: Json) -> str:
    action = record["action"]
    return t(*_ACTIONS[action]) if action in _ACTIONS else t.term(action)


def _operator(t: Language, record: Json) -> str:
    if record["action"] == "login":  # a name that is nobody's is not recorded
        return record.get("operator") or t("(unknown)", "（未知）")
    return record.get("operator") or t("(API token)", "（API 令牌）")


def _details(t: Language, record: Json) -> str:
    pairs = [
        f"{name}: {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in record.items()
        if name not in _IN_OTHER_COLUMNS and value not in (None, "", [], {})
    ]
    return "; ".join(filter(None, (record.get("why"), *pairs)))


# Each log begins with the time, and with the headings here for a record's source and target.
LEADING: dict[str, tuple[Words, Words, Words]] = {
    "call": (("Ended", "结束时间"), ("Caller", "主叫"), ("Called", "被叫")),
    "message": (("Time", "时间"), ("From", "发送方"), ("To", "接收方")),
    "action": (("Time", "时间"), ("Desk", "席位号码"), ("Target", "对象")),
}
COLUMNS: dict[str, dict[str, Column]] = {
    "call": {
        "type": Column(("Type", "类型"), _call_type),
        "seconds": Column(
            ("Seconds", "时长（秒）"),
            lambda t, call: (
                round(call["seconds"], 1) if call["answered"] else t("No answer", "未接通")
            ),
        ),
        "bursts": Column(("Bursts", "讲话次数"), _field("bursts")),
        "cause": Column(("Cause", "原因"), lambda t, call: cause_in_words(t, call["cause"])),
        "talkers": Column(("Talkers", "讲话方"), lambda t, call: " ".join(call["talkers"]), False),
        "call": Column(("Call ID", "呼叫标识"), lambda t, call: str(call["call"]), False),
    },
    "message": {
        "content": Column(("Message", "内容"), content_of),
        "result": Column(("Result", "结果"), result_of),
    },
    "action": {
        "operator": Column(("Operator", "操作员"), _operator),
        "action": Column(("Action", "操作"), _action),
        "result": Column(("Result", "结果"), result_of),
        "details": Column(("Details", "详情"), _details),
    },
}


def sheet(
    t: Language, when: When, kind: str, records: Iterable[Json], names: Mapping[str, str]
) -> Iterator[list[Cell]]:
    """A number and its name have a column each, so that either can be sorted."""
    time, *ends = (t(*words) for words in LEADING[kind])
    columns = COLUMNS[kind].values()
    named = [heading for end in ends for heading in (end, t(f"{end} name", f"{end}名称"))]
    yield [time, *named, *(t(*column.heading) for column in columns)]
    for record in records:
        source, target = record["source"], record["target"]
        parties = (source, names.get(source), target, names.get(target))
        yield [when(record["time"]), *parties, *(column.value(t, record) for column in columns)]
