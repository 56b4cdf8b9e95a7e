"""Chinese and English. Each text stands beside its translation: `t("Users", "用户")`."""

from enum import StrEnum

from dispatch_console.api import UNREACHABLE, ApiError, UnreachableError
from epdt.wire.causes import Cause

Words = tuple[str, str]


class Language(StrEnum):
    ENGLISH = "en"
    CHINESE = "zh"

    def __call__(self, english: str, chinese: str) -> str:
        return chinese if self is Language.CHINESE else english

    @property
    def tag(self) -> str:
        """For HTML's `lang`, by which a browser chooses the shapes of Chinese characters."""
        return self("en", "zh-CN")

    def term(self, word: str | None) -> str:
        """One of the API's own words, such as a kind, a state or a priority."""
        english = (word or "").replace("-", " ").replace("_", " ").capitalize()
        return self(*_TERMS.get(word or "", (english, english)))

    def permission(self, word: str) -> str:
        """`monitor` is a role as well, which means something else."""
        return self("Monitor", "监听") if word == "monitor" else self.term(word)

    def refusal(self, error: ApiError) -> str:
        """The API explains itself in English, so in Chinese the kind of refusal goes first."""
        if isinstance(error, UnreachableError):  # in one wording, so that notifications merge
            node = self.term(error.node)
            return self(f"{node} does not answer", f"{node}无响应")
        why = str(error)
        kind = _CAUSES.get(error.cause or 0) or _STATUSES.get(error.status, "操作失败")
        return self(why[:1].upper() + why[1:], f"{kind}（{why}）")

    def age(self, seconds: float) -> str:
        size, english, chinese = next((u for u in _UNITS if seconds >= u[0]), _UNITS[-1])
        count = max(0, int(seconds // size))
        return self(f"{count} {english} ago", f"{count} {chinese}前")


_UNITS = ((86400, "d", "天"), (3600, "h", "小时"), (60, "min", "分钟"), (1, "s", "秒"))

_TERMS: dict[str, Words] = {
    "terminal": ("Terminal", "终端"),
    "radio": ("Radio", "电台"),
    "dispatcher": ("Dispatcher", "调度员"),
    "group": ("Group", "通话组"),
    "active": ("Active", "正常"),
    "stunned": ("Stunned", "已遥晕"),
    "killed": ("Killed", "已遥毙"),
    "normal": ("Normal", "普通"),
    "high": ("High", "高"),
    "preemptive": ("Pre-emptive", "抢占"),
    "emergency": ("Emergency", "紧急呼叫"),
    "broadcast": ("Broadcast", "广播"),
    "half-duplex": ("Half duplex", "半双工单呼"),
    "full-duplex": ("Full duplex", "全双工单呼"),
    "ambient": ("Ambient listening", "环境侦听"),
    "pdt": ("Fused", "融合组"),
    "etoc": ("eToC only", "公网组"),
    "admin": ("Administrator", "管理员"),
    "monitor": ("Monitor only", "仅监听"),
    "switch": ("PDT switch", "PDT 交换中心"),
    "center": ("eToC Center", "eToC 中心"),
    "site": ("Site", "基站"),
    "lis": ("Line interface", "线路接口服务器"),
    "console": ("Console", "调度台"),
    "groupcall": ("Group call", "组呼"),
    "privatecall": ("Private call", "单呼"),
    "message": ("Message", "短消息"),
    "allcall": ("All-call", "全呼"),
    "forward": ("Forward others", "代设转移"),
    "pabx": ("PABX", "内线电话"),
    "pstn": ("PSTN", "外线电话"),
    "breakin": ("Break-in", "强插"),
    "release": ("Forced release", "强拆"),
    "regroup": ("Regroup", "动态重组"),
    "locate": ("Locate", "定位"),
    "stun": ("Stun", "遥晕"),
    "kill": ("Kill", "遥毙"),
    "revive": ("Revive", "复活"),
    "reprovision": ("Reprovision", "重新开通"),
}

_STATUSES = {
    401: "需要登录",
    403: "没有权限",
    404: "对象不存在",
    409: "当前无法执行",
    413: "内容过长",
    422: "输入有误",
    429: "尝试过于频繁",
    UNREACHABLE: "节点无响应",
    503: "服务暂不可用",
    504: "对方无应答",
}

_CAUSES: dict[int, str] = {
    Cause.CALLEE_POWERED_OFF: "对方不在线",
    Cause.CALLEE_NOT_ANSWERING: "对方无应答",
    Cause.USER_BUSY: "对方忙",
    Cause.USER_BARRED: "该用户已被禁用",
    Cause.NO_SUCH_CALLEE: "用户不存在",
    Cause.NO_SUCH_GROUP: "通话组不存在",
    Cause.UNSUPPORTED_MEDIA: "没有共同的语音编码",
}
