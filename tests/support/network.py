"""A network in memory, with delay, loss and cuts. Nothing on it touches a socket."""

import asyncio
import random
from collections import namedtuple
from itertools import count

from epdt.wire.errors import SetupError

Datagram = namedtuple("Datagram", "time source to data")


class Wire:
    def __init__(self, seed=0):
        self.ports = {}  # a listener is there too, under ("tcp", host, port)
        self.sent, self.lost = [], []
        self.random = random.Random(seed)
        self.loss = self.duplication = self.jitter = 0.0
        self.delays = {}  # one way, by pair of hosts
        self.drop = lambda datagram: False
        self._cut = set()
        self._ephemeral = count(40000)

    def host(self, address):
        return Host(self, address)

    def cut(self, one, other):
        self._cut.add(frozenset((one, other)))

    def mend(self):
        self._cut.clear()

    def send(self, data, source, to):
        loop, hosts = asyncio.get_running_loop(), frozenset((source[0], to[0]))
        self.sent.append(datagram := Datagram(loop.time(), source, to, data))
        if hosts in self._cut or self.drop(datagram) or self.random.random() < self.loss:
            self.lost.append(datagram)
            return
        for _ in range(1 + (self.random.random() < self.duplication)):
            delay = self.delays.get(hosts, 0) + self.random.random() * self.jitter
            if delay:
                # The nanoseconds keep datagrams that leave together in order.
                loop.call_later(delay + len(self.sent) % 1000 * 1e-9, self._arrive, datagram)
            else:
                loop.call_soon(self._arrive, datagram)

    def _arrive(self, datagram):
        if port := self.ports.get(datagram.to):
            port.receiver(datagram.data, datagram.source)


class Host:
    """The `Network` of one machine."""

    def __init__(self, wire, address):
        self.wire = wire
        self.address = address

    def source_for(self, host):
        return self.address

    def open(self, address, receiver, purpose):
        free = (
            port for port in self.wire._ephemeral if (self.address, port) not in self.wire.ports
        )
        address = (self.address, address[1] or next(free))
        if address in self.wire.ports:
            raise SetupError(f"{purpose}: {address} is taken")
        self.wire.ports[address] = Port(self.wire, address, receiver)
        return self.wire.ports[address]

    def listen(self, address, accept, purpose):
        key = ("tcp", self.address, address[1])
        if key in self.wire.ports:
            raise SetupError(f"{purpose}: {key} is taken")
        self.wire.ports[key] = Listener(self.wire, key, accept)
        return self.wire.ports[key]

    def connect(self, to, reader):
        """Our end of a new connection. One that is turned away ends at once."""
        address = (self.address, next(self.wire._ephemeral))
        ours, theirs = Connection(address, to), Connection(to, address)
        ours.peer, theirs.peer, ours.reader = theirs, ours, reader
        listener = self.wire.ports.get(("tcp", *to))
        theirs.reader = listener and listener.receiver(theirs)
        if not theirs.reader:
            theirs.close()
        return ours


class Connection:
    """One end of a stream, which loses and delays nothing."""

    def __init__(self, address, remote):
        self.address, self.remote = address, remote
        self.peer = self.reader = None
        self.reading = True  # if not, what the peer sends piles up at its end
        self.unsent = 0

    def send(self, data):
        if self.peer and self.peer.reading:
            asyncio.get_running_loop().call_soon(self.peer._arrive, data)
        elif self.peer:
            self.unsent += len(data)

    def close(self):
        if self.peer:
            asyncio.get_running_loop().call_soon(self.peer._end)
        self.peer = self.reader = None

    def _arrive(self, data):
        if self.reader:
            self.reader.received(data)

    def _end(self):
        reader, self.peer, self.reader = self.reader, None, None
        if reader:
            reader.ended()


class Port:
    def __init__(self, wire, address, receiver):
        self.wire = wire
        self.address = address
        self.receiver = receiver

    def send(self, data, to):
        if self.wire.ports.get(self.address) is self:
            self.wire.send(data, self.address, to)

    def fan_out(self, to):
        return lambda data: [self.send(data, address) for address in to]

    def close(self):
        if self.wire.ports.get(self.address) is self:
            del self.wire.ports[self.address]
            self.receiver = None


class Listener(Port):
    capacity = 1_000_000


class Nat:
    """A `Network` behind address and port translation, which lets in only replies."""

    def __init__(self, wire, inside, outside):
        self._host = wire.host(outside)
        self._inside = inside
        self._ephemeral = count(5000)

    def source_for(self, host):
        return self._inside

    def open(self, address, receiver, purpose):
        inside = (self._inside, address[1] or next(self._ephemeral))
        return _TranslatedPort(self._host, inside, receiver)


class _TranslatedPort:
    def __init__(self, host, address, receiver):
        self.address = address
        self._peers = set()
        self._outside = host.open(
            ("", 0), lambda data, source: source in self._peers and receiver(data, source), "NAT"
        )

    def send(self, data, to):
        self._peers.add(to)
        self._outside.send(data, to)

    def close(self):
        self._outside.close()
