"""Serial ports: a real one for a driver, and a pseudo-terminal for a simulator."""

import asyncio
import os
import termios
import tty
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import serialx

from epdt.net.timer import Timer
from epdt.wire.errors import SetupError

REOPEN_SECONDS = 1.0
MAX_UNSENT = 1 << 16  # bytes
_READ_BYTES = 4096


class PortUser(Protocol):
    def port_opened(self) -> None:
        """At first, and again after each loss."""

    def port_lost(self, why: str) -> None:
        """Said once for each reason, also when the port cannot be opened at first."""

    def data_received(self, data: bytes) -> None:
        """Split or joined anywhere."""


class Port(Protocol):
    def open(self, user: PortUser) -> None:
        """The user hears of it in a later turn of the loop."""

    def write(self, data: bytes) -> None:
        """Handed to the system at once, so a last word before `close` leaves. Lost if unplugged."""

    def close(self) -> None: ...


class _Descriptor:
    """Reads and writes one open terminal without blocking."""

    def __init__(
        self, fd: int, received: Callable[[bytes], None], failed: Callable[[str], None]
    ) -> None:
        self._fd = fd
        self._received = received
        self._failed = failed
        self._unsent = bytearray()
        self._loop = asyncio.get_running_loop()
        os.set_blocking(fd, False)
        self._loop.add_reader(fd, self._read)

    def write(self, data: bytes) -> bool:
        """False if too much is waiting already."""
        if len(self._unsent) + len(data) > MAX_UNSENT:
            return False
        self._unsent += data
        self._flush()
        return True

    def close(self) -> None:
        self._loop.remove_reader(self._fd)
        self._loop.remove_writer(self._fd)

    def _read(self) -> None:
        try:
            data = os.read(self._fd, _READ_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._failed(error.strerror or str(error))
            return
        if data:
            self._received(data)
        else:
            self._failed("unplugged")

    def _flush(self) -> None:
        try:
            del self._unsent[: os.write(self._fd, self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()  # the reader meets the same fault, and reports it
        if self._unsent:
            self._loop.add_writer(self._fd, self._flush)
        else:
            self._loop.remove_writer(self._fd)


class SerialPort:
    """Eight bits, no parity, one stop bit. It is opened again for as long as it is missing."""

    def __init__(self, path: str, baud: int) -> None:
        self._path = path
        self._baud = baud
        self._user: PortUser | None = None
        self._open: tuple[serialx.Serial, _Descriptor] | None = None
        self._reported = ""
        self._retry = Timer(self._try)

    def open(self, user: PortUser) -> None:
        self._user = user
        self._retry.start(0)

    def write(self, data: bytes) -> None:
        if self._open and not self._open[1].write(data):
            asyncio.get_running_loop().call_soon(self._lost, "it takes no more data")

    def close(self) -> None:
        self._user = None
        self._retry.close()
        self._shut()

    def _try(self) -> None:
        if not (user := self._user):
            return
        # The platform's own class is declared as their abstract base.
        serial = serialx.Serial(self._path, baudrate=self._baud)  # type: ignore[abstract]
        try:
            serial.open()
        except termios.error:
            self._lost("not a serial port")
        except (OSError, ValueError, serialx.SerialException) as error:
            self._lost(getattr(error, "strerror", None) or str(error))
        else:
            self._open = serial, _Descriptor(serial.fileno(), user.data_received, self._lost)
            self._reported = ""
            user.port_opened()

    def _lost(self, why: str) -> None:
        self._shut()
        if self._user:
            self._retry.start(REOPEN_SECONDS)
            if why != self._reported:
                self._reported = why
                self._user.port_lost(f"{self._path}: {why}")

    def _shut(self) -> None:
        if self._open:
            (serial, descriptor), self._open = self._open, None
            descriptor.close()
            serial.close()


class PseudoTerminal:
    """The simulator's end. A driver opens `link`, which outlives an unplugging as udev's do."""

    def __init__(self, link: Path) -> None:
        if link.exists() and not link.is_symlink():
            raise SetupError(f"{link}: something else is there already")
        self.link = link
        self._user: PortUser | None = None
        self._open: tuple[int, int, _Descriptor] | None = None

    def open(self, user: PortUser) -> None:
        self._user = user
        self.plug()

    def write(self, data: bytes) -> None:
        if self._open:
            self._open[2].write(data)

    def close(self) -> None:
        self._user = None
        self.unplug()

    def plug(self) -> None:
        if self._open or not (user := self._user):
            return
        # The far end stays open here too, or the near one would fail while no driver has it.
        near, far = os.openpty()
        tty.setraw(far)
        self._open = near, far, _Descriptor(near, user.data_received, self.unplug)
        try:
            self.link.parent.mkdir(parents=True, exist_ok=True)
            self.link.unlink(missing_ok=True)
            self.link.symlink_to(os.ttyname(far))
        except OSError as error:
            raise SetupError(f"{self.link}: {error.strerror}") from None
        asyncio.get_running_loop().call_soon(user.port_opened)

    def unplug(self, why: str = "unplugged") -> None:
        if self._open:
            (near, far, descriptor), self._open = self._open, None
            descriptor.close()
            os.close(near)
            os.close(far)
            self.link.unlink(missing_ok=True)
            if self._user:
                self._user.port_lost(why)
