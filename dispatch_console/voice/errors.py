"""What goes wrong with an operator's voice, in words for the operator."""

from epdt.ue.errors import CallEnded, FloorDenied, Refused, TerminalError
from epdt.wire.causes import Cause
from epdt.wire.tbcp import DenyReason

Words = tuple[str, str]

_CAUSES: dict[Cause, Words] = {
    Cause.NETWORK_FAILURE: ("the network is out of reach", "网络故障"),
    Cause.CONGESTION: ("the Center is congested", "网络拥塞"),
    Cause.NO_RESOURCES: ("no line or media port is free", "没有可用的线路或媒体端口"),
    Cause.AUTHENTICATION_REFUSED: ("authentication was refused", "鉴权被拒绝"),
    Cause.TIMER_EXPIRED: ("nothing answered in time", "等待应答超时"),
    Cause.ILLEGAL_USER: ("the Center has no such user", "eToC 中心没有该用户"),
    Cause.SERVICE_NOT_SUBSCRIBED: ("this desk lacks the permission", "本调度台未开通该业务"),
    Cause.CALLER_NOT_PERMITTED: ("this desk lacks the permission", "本调度台没有权限"),
    Cause.NO_SUCH_GROUP: ("there is no such group", "通话组不存在"),
    Cause.NO_SUCH_CALLEE: ("there is no such user", "被叫用户不存在"),
    Cause.CALLEE_POWERED_OFF: ("the user is not registered", "被叫未注册"),
    Cause.CALLEE_NOT_ANSWERING: ("there was no answer", "被叫无应答"),
    Cause.RELEASED_BY_USER: ("the user has declined", "对方已拒绝"),
    Cause.USER_BUSY: ("the user is busy", "用户忙"),
    Cause.UNSUPPORTED_MEDIA: ("there is no codec in common", "没有共同的语音编码"),
    Cause.CALL_TYPE_MISMATCH: ("the kind of call does not fit", "呼叫类型不匹配"),
    Cause.NO_PREEMPTIVE_PRIORITY: ("this desk may not pre-empt", "本调度台没有抢占优先级"),
    Cause.USER_BARRED: ("the user is stunned or killed", "用户已被遥晕或遥毙"),
}
_DENIALS: dict[int, Words] = {
    DenyReason.TAKEN: ("someone else has the floor", "话权已被占用"),
    DenyReason.RETRY_AFTER: ("wait a moment after so long a burst", "讲话超时，请稍后再试"),
    DenyReason.LISTEN_ONLY: ("this desk may only listen", "本调度台只能收听"),
}


class VoiceError(Exception):
    def __init__(self, english: str, chinese: str) -> None:
        super().__init__(english)
        self.words = (english, chinese)


def about(subject: str, english: str, chinese: str) -> VoiceError:
    return VoiceError(f"{subject}: {english}", f"{subject}：{chinese}")


def explained(subject: str, error: TerminalError) -> VoiceError:
    match error:
        case Refused(status=status, cause=cause):
            unusual = (str(error), f"请求被拒绝（{status}，原因值 0x{cause.value:02X}）")
            return about(subject, *_CAUSES.get(cause, unusual))
        case FloorDenied(reason=reason):
            return about(subject, *_DENIALS.get(reason, (str(error), "话权申请被拒绝")))
        case CallEnded():
            return about(subject, "the call has ended", "呼叫已结束")
    return about(subject, str(error), f"呼叫失败（{error}）")
