"""SRTP by SDES, against RFC 3711 worked out here without libsrtp."""

import asyncio
import base64
import hmac
from math import inf

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from epdt.media.srtp import MAX_SOURCES
from epdt.wire.causes import Refusal
from epdt.wire.rtp import Packet
from epdt.wire.sdes import SUITES
from tests.media.phone_rig import PCMA, STUN, Rig, Socket

MASTER = bytes.fromhex("E1F97A0D3E018BE0D64FA32C06DE4139 0EC675AD498AFEEBB6960B3AABE6")  # B.3
OTHER = bytes(range(30))
SAVP = "RTP/SAVP 8"


def counter_mode(key, salt, mixed, data):
    start = ((int.from_bytes(salt) ^ mixed) << 16).to_bytes(16)
    return Cipher(algorithms.AES(key), modes.CTR(start)).encryptor().update(data)


class Keys:
    def __init__(self, master, tag_bytes=10):
        self.tag_bytes = tag_bytes
        self.derived = [
            counter_mode(master[:16], master[16:], label << 48, bytes(size))
            for label, size in enumerate((16, 20, 14) * 2)
        ]

    def seal(self, packet):
        body = self._crypt(packet, 0)
        return body + self._tag(body, 0)

    def open(self, data, rollovers=0):
        body, tag = data[: -self.tag_bytes], data[-self.tag_bytes :]
        assert tag == self._tag(body, rollovers)
        return Packet.parse(self._crypt(body, rollovers))

    def seal_report(self, report):
        body = report + (2**31 + 1).to_bytes(4)  # an empty report has nothing to encrypt
        return body + hmac.digest(self.derived[4], body, "sha1")[:10]

    def open_report(self, data):
        key, auth, salt = self.derived[3:]
        assert data[-10:] == hmac.digest(auth, data[:-10], "sha1")[:10]
        mixed = int.from_bytes(data[4:8]) << 48 | int.from_bytes(data[-14:-10]) - 2**31
        return data[:8] + counter_mode(key, salt, mixed, data[8:-14])

    def _crypt(self, packet, rollovers):
        mixed = int.from_bytes(packet[8:12]) << 48 | rollovers << 16 | int.from_bytes(packet[2:4])
        return packet[:12] + counter_mode(self.derived[0], self.derived[2], mixed, packet[12:])

    def _tag(self, body, rollovers):
        return hmac.digest(self.derived[1], body + rollovers.to_bytes(4), "sha1")[: self.tag_bytes]


def crypto(master=MASTER, suite=SUITES[0], tag=1):
    return f"a=crypto:{tag} {suite} inline:{base64.b64encode(master).decode()}"


def key_in(lines):
    (line,) = (line for line in lines if line.startswith("a=crypto"))
    return base64.b64decode(line.partition("inline:")[2])


def test_the_second_opinion_derives_the_keys_of_rfc_3711():
    key, auth, salt = (part.hex().upper() for part in Keys(MASTER).derived[:3])
    assert key == "C61E7A93744F39EE10734AFE3FF7A087"
    assert salt == "30CBBC08863D8C85D49DB34A9AE1"
    assert auth == "CEBE321F6FF7716B6FD4AB49AF256A156D38BAA4"


@pytest.mark.parametrize("profile", ["RTP/SAVP", "RTP/SAVPF", "RTP/AVP"])
@pytest.mark.parametrize(("suite", "tag_bytes"), [(SUITES[0], 10), (SUITES[1], 4)])
async def test_voice_and_reports_are_protected_both_ways(profile, suite, tag_bytes):
    with Rig() as rig:
        phone, theirs = rig.phone(), Keys(MASTER, tag_bytes)
        unknown = crypto(bytes(44), "AEAD_AES_256_GCM")
        answer = phone.dial(unknown, crypto(MASTER, suite, 2), media=f"{profile} 8")
        assert f"m=audio 20000 {profile} 8" in answer
        assert crypto(key_in(answer), suite, 2) in answer
        ours = Keys(key_in(answer), tag_bytes)
        await phone.rtcp.send(theirs.seal_report(phone.report()), phone.control)
        assert phone.stream.heard_at > -inf
        await phone.send(theirs.seal(phone.packet(b"up")))
        await phone.play(b"down")
        await asyncio.sleep(3)
        assert (phone.spoken(), ours.open(phone.rtp.got[0]).payload) == ([b"up"], b"down")
        assert ours.open_report(phone.rtcp.got[0])[28:32] == bytes.fromhex("81ca0006")
        assert rig.dropped == {}


async def test_our_offer_has_a_key_for_each_suite_and_then_keeps_the_chosen_one():
    with Rig() as rig:
        phone = rig.phone()
        offer = phone.stream.offer([PCMA], behind_nat=False, secure=True)
        assert (offer.profile, len({line.key for line in offer.crypto})) == ("RTP/SAVP", 2)
        phone.stream.accept(phone.sdp(crypto(MASTER, SUITES[1], 2), media=SAVP), PCMA)
        await phone.play(b"down")
        assert Keys(offer.crypto[1].key, 4).open(phone.rtp.got[0]).payload == b"down"
        assert phone.stream.offer([PCMA], behind_nat=False, secure=True).crypto == offer.crypto[1:]


async def test_srtp_without_keys_is_refused_and_never_becomes_plain():
    with Rig() as rig:
        phone = rig.phone()
        with pytest.raises(Refusal, match="SDES with AES_CM_128_HMAC_SHA1_80"):
            phone.dial(crypto() + "|2^20|1:4", media=SAVP)
        phone.stream.offer([PCMA], behind_nat=False, secure=True)
        with pytest.raises(Refusal, match="no usable key"):
            phone.stream.accept(phone.sdp(), PCMA)
        await phone.play(b"secret")
        assert rig.wire.sent == []


async def test_an_unchanged_offer_keeps_the_keys_the_replay_list_and_the_rollover_count():
    with Rig() as rig:
        phone = rig.phone()
        answer = phone.dial(crypto(), media=SAVP)
        await phone.send(first := Keys(MASTER).seal(phone.packet(b"once")))
        for n in range(0, 0x10000 + 50, 50):
            phone.stream.send(bytes(Packet(8, n % 0x10000, 160 * n, 1, b"long")))
        assert phone.dial(crypto(), media=SAVP) == answer
        await phone.send(first)
        await phone.play(b"last")
        assert (phone.spoken(), rig.dropped) == ([b"once"], {"unauthentic_srtp": 1})
        assert Keys(key_in(answer)).open(phone.rtp.got[-1], rollovers=1).payload == b"last"


async def test_the_old_key_serves_until_the_new_one_is_used():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial(crypto(), media=SAVP)
        phone.dial(crypto(OTHER), media=SAVP)
        for master, payload in ((MASTER, b"old"), (OTHER, b"new"), (MASTER, b"stale")):
            await phone.send(Keys(master).seal(phone.packet(payload)))
        assert phone.spoken() == [b"old", b"new"]


async def test_a_packet_that_fails_authentication_is_counted_and_moves_nothing():
    with Rig() as rig:
        phone, stray = rig.phone(behind_nat=True), Socket(rig.wire)
        phone.dial(crypto(), media=SAVP)

        async def strays():
            for _ in range(5):
                await stray.send(Keys(OTHER).seal(phone.packet(b"wrong")), phone.stream.local)
            await phone.play(b"voice")

        await strays()
        assert phone.stream.heard_at == -inf
        await phone.send(Keys(MASTER).seal(phone.packet(b"real")))
        for data in (phone.packet(b"plain"), phone.packet(bytes(2000)), b"short"):
            await phone.send(data)
        for _ in range(5):
            await stray.send(STUN, phone.stream.local)
        await strays()
        assert (phone.spoken(), len(phone.rtp.got), stray.got) == ([b"real"], 1, [])
        assert rig.dropped == {"unknown_media_source": 15, "unauthentic_srtp": 3}


async def test_an_authentic_stream_is_followed_to_a_new_port():
    with Rig() as rig:
        phone = rig.phone(behind_nat=True)
        phone.dial(crypto(), media=SAVP)
        for n in range(8):
            if n == 4:
                phone.rtp = Socket(rig.wire)
            await phone.send(Keys(MASTER).seal(phone.packet(b"%d" % n)))
        assert b"".join(phone.spoken()) == b"012367"


async def test_a_phone_cannot_have_contexts_without_limit():
    with Rig() as rig:
        phone = rig.phone()
        phone.dial(crypto(), media=SAVP)
        for _ in range(MAX_SOURCES + 5):
            phone.ssrc += 1
            await phone.send(Keys(MASTER).seal(phone.packet(b"x")))
        assert len(phone.voices) == MAX_SOURCES
