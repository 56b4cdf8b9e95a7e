"""Drivers for two stock softphones. Each is given the lab's address, and no other server.

with Baresip(folder, lab, "36170200", "secret", transport="tls") as phone:
    phone.wait_until_registered()
    phone.dial("36179900")
    phone.wait_for(phone.ESTABLISHED)
    phone.speak()
    phone.wait_to_hear_speech()
"""

import os
import re
import struct
import subprocess
import threading
from pathlib import Path

import numpy as np

from epdt.media.audio import RATE
from tests.outsiders.hearing import resampled, speech, wait_to_hear
from tests.support.lab import PATIENCE, free_ports, wait_for
from tests.support.programs import program

_WAV_HEADER_BYTES = 44
# baresip hangs up when its microphone's file ends: after 20 minutes at 8 kHz, and 100 s at least.
_MICROPHONE_BYTES = 19_200_000
# As root, Linphone would run its audio in real time, ahead of the lab that it talks to.
_ENVIRONMENT = {"LANG": "C.UTF-8", "MS_AUDIO_PRIO": "NORMAL"}

_given_ports = set()
_giving = threading.Lock()


class Phone:
    REGISTERED = ESTABLISHED = ENDED = RINGING = ""  # patterns in its log
    STEREO = False  # in Opus, unless it is told otherwise

    def __init__(
        self,
        folder,
        lab,
        number,
        password,
        *,
        transport="udp",
        codec="PCMA",
        more=False,
        srtp=False,
        answers=False,
        info=False,
        peers=(),
        host=None,
    ):
        """With `more` it has its other codecs too, and `codec` is the one that should be chosen.

        `peers` are those whom it will text. With a `host` of its own it has the usual ports.
        """
        folder.mkdir(exist_ok=True)
        self.folder, self.number, self.password = folder, number, password
        self.transport, self.codec, self.srtp, self.answers = transport, codec, srtp, answers
        self.server = lab.facts["tls" if transport == "tls" else "sip"]
        self.certificate = lab.facts["certificate"]
        self.rate = {"G722": 16000, "opus": 48000}.get(codec, 8000)
        self.channels = 2 if self.STEREO and more and codec == "opus" else 1
        self._more = more
        self.host = host or "127.0.0.1"
        self._info = info  # keys in SIP INFO, which only Linphone can send
        self._peers = list(peers)
        self._ports = [5059, 5060, 5061, *range(7078, 7090)] if host else _ports()
        self._silence = _microphone(folder / "silence.wav", [], self.rate, self.channels)
        self._speech = _microphone(folder / "speech.wav", speech(), self.rate, self.channels)
        self._seen = 0
        self._forgotten = {}

    def __enter__(self):
        command = self._configure()
        with (self.folder / "printed.txt").open("w") as output:
            self.process = subprocess.Popen(
                [program("stdbuf"), "-oL", *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env={"PATH": os.environ["PATH"], "HOME": str(self.folder), **_ENVIRONMENT},
            )
        return self

    def __exit__(self, *error):
        with self.process:
            self.process.kill()

    @property
    def log(self):
        return (self.folder / "printed.txt").read_text(errors="replace")

    def wait_for(self, pattern):
        """The next match in its log, after the last that was waited for."""

        def search():
            running = self.process.poll() is None
            found = re.compile(pattern).search(self.log, self._seen)
            assert found or running, f"it stopped before {pattern!r}:\n{self.log[-2000:]}"
            return found

        found = wait_for(search, f"{pattern!r} in {self.folder / 'printed.txt'}")
        self._seen = found.end()
        return found

    def wait_until_registered(self):
        self.wait_for(self.REGISTERED)

    def speak(self):
        """Say the built-in speech once, in the present call."""
        self._play(self._speech)

    def heard(self):
        """The samples that it has decoded since `forget`, at 8 kHz."""
        pieces = [np.zeros(0)]
        for path in self._recordings():
            data = path.read_bytes()[self._forgotten.get(path, _WAV_HEADER_BYTES) :]
            pieces.append(np.frombuffer(data, "<i2", len(data) // 2)[:: self.channels])
        return resampled(np.concatenate(pieces), self.rate, RATE)

    def forget(self):
        sizes = {path: path.stat().st_size // 2 * 2 for path in self._recordings()}
        self._forgotten = {path: max(size, _WAV_HEADER_BYTES) for path, size in sizes.items()}

    def wait_to_hear_speech(self):
        wait_to_hear(self.heard, self.folder)
        self.forget()

    def uri(self, number):
        return f"sip:{number}@{self.server};transport={self.transport}"

    def _type(self, line):
        self.process.stdin.write(f"{line}\n".encode())
        self.process.stdin.flush()

    def _configure(self):
        raise NotImplementedError


class Baresip(Phone):
    REGISTERED = r"200 OK.*\[1 binding\]"
    ESTABLISHED = "Call established"
    ENDED = "Call with .* terminated|session closed"
    RINGING = "Incoming call"
    STEREO = True

    _recorder = "dec"

    def dial(self, number):
        self._type(f"/dial {self.uri(number)}")

    def answer(self):
        self._type("/accept")

    def text(self, number, text):
        """It can send text only to its contacts."""
        assert number in self._peers
        self._type(
            "/contact_prev\n" * len(self._peers)
            + "/contact_next\n" * self._peers.index(number)
            + f"/message {text}"
        )

    def dtmf(self, keys):
        self._type(f"/sndcode {keys}")

    def hold(self):
        self._type("/hold")

    def resume(self):
        """A hold removes its recorder from the speaker, so the microphone's must stand in."""
        self._type("/resume\n/ausrc aubridge,speaker")
        self._recorder = "enc"
        self.forget()

    def hang_up(self):
        self._type("/hangup")

    def quit(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0

    def _play(self, path):
        self._type(f"/ausrc aufile,{path}")

    def _recordings(self):
        return sorted(self.folder.glob(f"dump-*-{self._recorder}.wav"))

    def _configure(self):
        baresip = Path(program("baresip"))
        name_server, sip, _tls, *media = self._ports
        codecs = ["opus", "g722", "amr", "gsm", "pcma"] if self._more else [self.codec.lower()]
        codecs = ["g711" if name.startswith("pcm") else name for name in codecs]
        modules = ("stdio", *codecs, "aufile", "aubridge", "sndfile", "srtp")
        lines = [
            f"dns_server 127.0.0.1:{name_server}",  # never asked: every address is a literal
            f"sip_listen {self.host}:{sip}",
            f"sip_cafile {self.certificate}",
            f"net_interface {self.host}",
            f"rtp_ports {media[0]}-{media[-1]}",
            f"audio_source aufile,{self._silence}",
            "audio_player aubridge,speaker",
            "audio_alert aubridge,alert",
            f"audio_path {self.folder}",
            f"snd_path {self.folder}",
            *(["opus_stereo no", "opus_sprop_stereo no"] if not self._more else []),
            f"module_path {baresip.resolve().parents[1] / 'lib/baresip/modules'}",
            *(f"module {name}.so" for name in modules),
            # Not mwi, which loops for ever if the phone is registered before its first timer.
            *(f"module_app {name}.so" for name in ("account", "contact", "menu")),
        ]
        account = [
            f"<{self.uri(self.number)}>",
            f"auth_pass={self.password}",
            "regint=600",
            f'outbound="sip:{self.server};transport={self.transport}"',
            *([f"audio_codecs={self.codec}/{self.rate}/1"] if not self._more else []),
            f"answermode={'auto' if self.answers else 'manual'}",
            *(["mediaenc=srtp-mand"] if self.srtp else []),
        ]
        contacts = [f"<{self.uri(number)}>" for number in self._peers or [self.number]]
        (self.folder / "config").write_text("\n".join(lines) + "\n")
        (self.folder / "accounts").write_text(";".join(account) + "\n")
        (self.folder / "contacts").write_text("\n".join(contacts) + "\n")
        return [baresip, "-4", "-f", self.folder]


class Linphone(Phone):
    REGISTERED = "to \\[?LinphoneRegistrationOk"
    ESTABLISHED = "Media streams established"
    ENDED = r"Call \d+ with .* (ended|error)"
    RINGING = "Receiving new incoming call"

    def __enter__(self):
        super().__enter__()
        self._type("soundcard use files")
        self._type(f"record {self.folder / 'speaker.wav'}")
        self._play(self._silence)
        return self

    def dial(self, number):
        self._type(f"call {self.uri(number)}")

    def answer(self):
        self._type("answer")

    def text(self, number, text):
        self._type(f"chat {self.uri(number)} {text}")

    def dtmf(self, keys):
        self._type(keys)

    def hold(self):
        self._type("pause")

    def resume(self):
        self._type("resume")

    def hang_up(self):
        self._type("terminate")

    def quit(self):
        self._type("quit")
        assert self.process.wait(PATIENCE) == 0

    def _play(self, path):
        self._type(f"play {path}")

    def _recordings(self):
        return list(self.folder.glob("speaker.wav"))

    def _configure(self):
        _, sip, tls, voice, *_ = self._ports
        (self.folder / ".local/share/linphone").mkdir(parents=True, exist_ok=True)
        sections = {
            "sip": {
                "sip_port": sip,
                "sip_tcp_port": sip,
                "sip_tls_port": tls,
                "bind_address": self.host,
                "use_ipv6": 0,
                "default_proxy": 0,
                "root_ca": self.certificate,
                "use_rfc2833": int(not self._info),
                "use_info": int(self._info),
                "media_encryption": "srtp" if self.srtp else "none",
                "media_encryption_mandatory": int(self.srtp),
            },
            "net": {"dns_srv_enabled": 0, "dns_search_enabled": 0},
            "rtp": {"audio_rtp_port": voice, "bind_address": self.host},
            "sound": {"echocancellation": 0},
            "misc": {"add_missing_audio_codecs": 0},
            "audio_codec_0": {
                "mime": self.codec,
                "rate": 48000 if self.codec == "opus" else 8000,
                "channels": 2 if self.codec == "opus" else 1,
                "enabled": 1,
            },
            "auth_info_0": {"username": self.number, "passwd": self.password},
            "proxy_0": {
                "reg_proxy": f"<sip:{self.server};transport={self.transport}>",
                "reg_identity": f"sip:{self.number}@{self.server.partition(':')[0]}",
                "reg_expires": 600,
                "reg_sendregister": 1,
                "publish": 1,
            },
        }
        if self._more:
            del sections["misc"], sections["audio_codec_0"]
        (self.folder / "linphonerc").write_text(
            "".join(
                f"[{name}]\n" + "".join(f"{key}={value}\n" for key, value in values.items())
                for name, values in sections.items()
            )
        )
        answer = ["-a"] if self.answers else []
        return [program("linphonec"), "-c", self.folder / "linphonerc", "-d", "3", *answer]


def _ports():
    """A phone binds its media ports only in a call, so they look free to the next phone."""
    with _giving:
        while not _given_ports.isdisjoint(ports := list(free_ports())[1:16]):
            pass
        _given_ports.update(ports)
    return ports


def _microphone(path, samples, rate, channels):
    sound = resampled(np.pad(np.array(samples, float), (RATE // 4, 0)), RATE, rate)
    with path.open("wb") as file:
        file.write(struct.pack("<4sI4s", b"RIFF", 36 + _MICROPHONE_BYTES, b"WAVE"))
        layout = (1, channels, rate, 2 * channels * rate, 2 * channels, 16)
        file.write(struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, *layout, b"data", _MICROPHONE_BYTES))
        file.write(sound.repeat(channels).clip(-32768, 32767).astype("<i2").tobytes())
        file.truncate(_WAV_HEADER_BYTES + _MICROPHONE_BYTES)  # silence that takes no disk
    return path
