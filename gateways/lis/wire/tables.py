"""Tables D.3 to D.33: each message's type, sub-type and fields."""

from gateways.lis.wire import codes
from gateways.lis.wire import messages as m
from gateways.lis.wire.codes import MessageType, Services
from gateways.lis.wire.fields import Ascii, Coded, Content, Integer, Layout, Repeated, Ssi


def _truth(code: int) -> bool:
    if code > 1:
        raise ValueError(code)
    return bool(code)


_ID, _SSI, _CONTENT = Integer(4), Ssi(), Content()
# Tables D.25 and D.26 each have their own way to say "no group", beside zero.
_GROUP = Integer(4, unknown=(0, 0x00FFFFFF, 0xFFFFFFFF))
_TRAIN = Layout(
    m.Train,
    Integer(2, m.MAX_SET, unknown=(0,)),
    Ascii(10, optional=True),
    Coded(codes.Direction),
    Integer(2),
)
_RADIO = Layout(m.RadioState, _ID, Coded(codes.Power), Integer(2, unknown=(0xFFFF,)), _GROUP)
_REGROUPED = Coded(codes.RegroupResult)

LAYOUTS: dict[MessageType, dict[int | None, Layout]] = {
    MessageType.SESSION: {
        1: Layout(m.SessionRequest),
        2: Layout(m.SessionResponse, Coded(Services, 2)),
        3: Layout(m.Handshake),
        4: Layout(m.HandshakeReply),
    },
    MessageType.POSITION: {
        1: Layout(m.TrainList, Repeated(Integer(1), _TRAIN)),
        2: _TRAIN,
    },
    MessageType.SHORT_DATA: {
        1: Layout(m.SendText, _SSI, _SSI, _CONTENT),
        2: Layout(m.SendTextReply, _SSI, _SSI, Coded(codes.SendResult), _CONTENT),
        3: Layout(m.TextReceived, _SSI, _SSI, _CONTENT),
        4: Layout(m.TextReceivedReply, _SSI, _SSI, Coded(codes.ReceiveResult), _CONTENT),
    },
    MessageType.CALL_ACTIVITY: {  # table D.17 has no sub-type
        None: Layout(
            m.CallActivity,
            Ascii(14),
            Coded(codes.CallType),
            _ID,
            _ID,
            Coded(codes.CallEvent),
            _ID,
            Repeated(3, _ID),
        ),
    },
    MessageType.REGROUPING: {
        1: Layout(m.Regroup, _ID, _GROUP),
        2: Layout(m.RegroupReply, _ID, _GROUP, _REGROUPED),
        3: Layout(m.CancelRegroup, _ID, _GROUP),
        4: Layout(m.CancelRegroupReply, _ID, _GROUP, _REGROUPED),
    },
    MessageType.RADIO_STATE: {
        1: Layout(m.RadioList, Repeated(Integer(2, m.MAX_RADIOS_LISTED), _RADIO)),
        2: _RADIO,
    },
    MessageType.MONITORING: {
        1: Layout(m.StartMonitoring, _ID, _ID),  # table D.27 leaves its sub-type out
        2: Layout(
            m.StartMonitoringReply,
            _ID,
            _ID,
            Coded(_truth),
            Coded(codes.MonitorFailure),
            Repeated(Integer(1), _ID),
        ),
        3: Layout(m.MonitoredGroup, _ID, Coded(codes.GroupUse), _ID),
        4: Layout(m.StopMonitoring, _ID, _ID),
        5: Layout(m.StopMonitoringReply, _ID, _ID),  # table D.32 repeats 4
        6: Layout(m.MonitoringEnded),
    },
}

# The bit of table D.5 that permits each type.
SERVICE_OF = {
    MessageType.POSITION: Services.POSITIONS,
    MessageType.SHORT_DATA: Services.SHORT_DATA,
    MessageType.CALL_ACTIVITY: Services.CALL_ACTIVITY,
    MessageType.REGROUPING: Services.REGROUPING,
    MessageType.RADIO_STATE: Services.RADIO_STATES,
    MessageType.MONITORING: Services.MONITORING,
}
