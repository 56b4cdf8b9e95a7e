"""What all the legs on the PU interface share."""

from dataclasses import dataclass, field

from epdt.media.pool import PortPool
from epdt.node.trace.trace import Trace
from epdt.sip.endpoint import Endpoint
from epdt.sip.parties import Witness
from epdt.store.directory import Directory
from epdt.wire.numbers import Number
from etoc_core.codec_choice import CodecChoice
from etoc_core.settings import CenterSettings


@dataclass(frozen=True, slots=True)
class Pu:
    settings: CenterSettings
    directory: Directory
    endpoint: Endpoint
    pool: PortPool
    codecs: CodecChoice
    trace: Trace
    witness: Witness
    # Terminals that have refused a call's codec, and so are offered all that can be transcoded.
    need_a_choice: set[Number] = field(default_factory=set)
