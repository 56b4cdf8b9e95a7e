"""What a node is assembled from. A process makes a real kit; a test makes one in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field

from epdt.media.codecs.catalogue import Codecs
from epdt.net.ports import Network
from epdt.node.alarms.alarms import Alarms
from epdt.node.journal import Journal
from epdt.node.ledger import Ledger, MemoryLedger
from epdt.node.logs import Logger
from epdt.node.metrics import Metrics
from epdt.node.overload.pulse import Pulse
from epdt.node.recording.recorder import Recorder
from epdt.node.trace.trace import Trace
from epdt.store.directory import Directory


@dataclass(frozen=True, slots=True)
class Kit:
    network: Network
    directory: Directory
    secret: Callable[[str], str]  # the deployment's secret of that name
    log: Logger
    metrics: Metrics = field(default_factory=Metrics)
    journal: Journal = field(default_factory=Journal)
    # Calls back once the directory has caught up with the database.
    refresh: Callable[[Callable[[], None]], None] = lambda then: then()
    codecs: Codecs = field(default_factory=Codecs)
    alarms: Alarms = field(default_factory=Alarms)
    ledger: Ledger = field(default_factory=MemoryLedger)
    pulse: Pulse = field(default_factory=Pulse)
    trace: Trace = field(default_factory=Trace)
    recorder: Recorder = field(default_factory=Recorder)
