"""The talkers that the floor and call tests share."""

from epdt.calls.events import Talker
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

NORMAL, HIGH = FloorPriority.NORMAL, FloorPriority.HIGH

ann = Talker(Number("36170200"), "Ann", queuing=True)
bob = Talker(Number("36170201"), "Bob", queuing=True)
cai = Talker(Number("36170202"), "Cai", queuing=True)
hasty = Talker(Number("36170203"), "Hasty", queuing=False)
deputy = Talker(Number("36170204"), "Deputy", HIGH, queuing=True)
chief = Talker(Number("36170205"), "Chief", FloorPriority.PREEMPTIVE)
marshal = Talker(Number("36170206"), "Marshal", FloorPriority.PREEMPTIVE)
victim = Talker(Number("36170207"), "Victim", FloorPriority.EMERGENCY)
guest = Talker(Number("36170208"), "Guest", FloorPriority.LISTEN_ONLY)
