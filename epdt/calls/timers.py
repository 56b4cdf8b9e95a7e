"""The one catalogue of floor timers, in seconds."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class FloorTimers:
    silence: float = 4.0  # T1: no voice from the holder ends the burst
    burst: float = 30.0  # T2: the longest burst, SpeakTime
    grace: float = 3.0  # T3: from a Revoke for talking too long to the end of the burst
    inactive: float = 30.0  # T4: an idle floor ends the call, InactiveTime
    idle_repeat: float = 1.0  # T7: Idle is repeated after this, then after twice as long, ...
    revoke_repeat: float = 1.0  # T8
    retry_after: float = 5.0  # T9: from a Revoke for talking too long to the next grant
