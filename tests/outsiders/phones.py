"""Drivers for two stock softphones. Each is given only loopback addresses, and no other server.

    with Baresip(folder, lab, "36170200", "secret", transport="tls", microphone=wav) as phone:
        phone.wait_until_registered()
        phone.dial("36179900")
        phone.wait_for(phone.ESTABLISHED)

What a phone has heard is in `phone.speaker`, a WAV file that is whole once it has hung up.
"""

import os
import re
import subprocess
import wave
from pathlib import Path

from tests.support.lab import PATIENCE, free_ports, wait_for
from tests.support.programs import program


class Phone:
    REGISTERED = ESTABLISHED = ENDED = RINGING = ""  # patterns in its log

    def __init__(
        self,
        folder,
        lab,
        number,
        password,
        *,
        transport="udp",
        codec="PCMA",
        srtp=False,
        microphone=None,
        answers=True,
    ):
        """`microphone` is a mono 16-bit WAV file at the codec's rate; without one, silence."""
        folder.mkdir(exist_ok=True)
        self.folder, self.number, self.password = folder, number, password
        self.transport, self.codec, self.srtp, self.answers = transport, codec, srtp, answers
        self.server = lab.facts["tls" if transport == "tls" else "sip"]
        self.certificate = lab.facts["certificate"]
        self.rate = {"G722": 16000, "opus": 48000}.get(codec, 8000)
        self.microphone = microphone or _silence(folder / "silence.wav", self.rate)
        self._ports = free_ports()
        self._seen = 0

    def __enter__(self):
        command = self._configure()
        with (self.folder / "printed.txt").open("w") as output:
            self.process = subprocess.Popen(
                [program("stdbuf"), "-oL", *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env={"PATH": os.environ["PATH"], "HOME": str(self.folder), "LANG": "C.UTF-8"},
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

    def __init__(self, *arguments, peers=(), **options):
        """It can send text only to its contacts, so name them in `peers`."""
        super().__init__(*arguments, **options)
        self._peers = list(peers)

    @property
    def speaker(self):
        return max(self.folder.glob("dump-*-dec.wav"), key=lambda path: path.stat().st_mtime)

    def dial(self, number):
        self._type(f"/dial {self.uri(number)}")

    def answer(self):
        self._type("/accept")

    def text(self, number, text):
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
        self._type("/resume")

    def hang_up(self):
        self._type("/hangup")

    def quit(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0

    def _configure(self):
        baresip = Path(program("baresip"))
        name_server, _, sip, _tls, *media = self._ports
        codec = {"G722": "g722", "opus": "opus", "AMR": "amr", "CODEC2": "codec2"}
        modules = ("stdio", codec.get(self.codec, "g711"), "aufile", "aubridge", "sndfile", "srtp")
        lines = [
            f"dns_server 127.0.0.1:{name_server}",  # never asked: every address is a literal
            f"sip_listen 127.0.0.1:{sip}",
            f"sip_cafile {self.certificate}",
            "net_interface 127.0.0.1",
            f"rtp_ports {media[0]}-{media[-1]}",
            f"audio_source aufile,{self.microphone}",
            "audio_player aubridge,speaker",
            "audio_alert aubridge,alert",
            f"audio_path {self.folder}",
            f"snd_path {self.folder}",
            "opus_stereo no",
            "opus_sprop_stereo no",
            f"module_path {baresip.resolve().parents[1] / 'lib/baresip/modules'}",
            *(f"module {name}.so" for name in modules),
            *(f"module_app {name}.so" for name in ("account", "contact", "menu", "mwi")),
        ]
        account = [
            f"<{self.uri(self.number)}>",
            f"auth_pass={self.password}",
            "regint=600",
            f'outbound="sip:{self.server};transport={self.transport}"',
            f"audio_codecs={self.codec}/{self.rate}/1",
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

    @property
    def speaker(self):
        return self.folder / "speaker.wav"

    def __enter__(self):
        super().__enter__()
        for line in ("soundcard use files", f"play {self.microphone}", f"record {self.speaker}"):
            self._type(line)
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

    def _configure(self):
        sip, tls, voice, *_ = self._ports
        (self.folder / ".local/share/linphone").mkdir(parents=True, exist_ok=True)
        sections = {
            "sip": {
                "sip_port": sip,
                "sip_tcp_port": sip,
                "sip_tls_port": tls,
                "bind_address": "127.0.0.1",
                "use_ipv6": 0,
                "default_proxy": 0,
                "root_ca": self.certificate,
                "use_rfc2833": 1,
                "use_info": 0,
                "media_encryption": "srtp" if self.srtp else "none",
                "media_encryption_mandatory": int(self.srtp),
            },
            "net": {"dns_srv_enabled": 0, "dns_search_enabled": 0},
            "rtp": {"audio_rtp_port": voice, "bind_address": "127.0.0.1"},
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
                "reg_identity": f"sip:{self.number}@127.0.0.1",
                "reg_expires": 600,
                "reg_sendregister": 1,
                "publish": 1,
            },
        }
        (self.folder / "linphonerc").write_text(
            "".join(
                f"[{name}]\n" + "".join(f"{key}={value}\n" for key, value in values.items())
                for name, values in sections.items()
            )
        )
        answer = ["-a"] if self.answers else []
        return [program("linphonec"), "-c", self.folder / "linphonerc", "-d", "3", *answer]


def _silence(path, rate, seconds=120):
    """Long, because baresip hangs up when its file ends."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(bytes(2 * rate * seconds))
    return path
