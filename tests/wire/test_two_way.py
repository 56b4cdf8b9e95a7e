"""Two-way authentication (eToC 12.1, figure 41)."""

import hashlib
import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import ptt
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from epdt.wire.two_way import Answer, Card, Challenge, Codes
from tests.wire.samples import unsigned

KEY, NUMBER, RAND = bytes(range(16)), Number("32820200"), 0x00112233445566778899
BITS = {
    "TSAuthCode": 24,
    "MSAuthCode": 38,
    "resync": 38,
    "TSConfCode": 24,
    "stun": 40,
    "kill": 40,
    "revive": 40,
}
# From the standard library's HMAC-SM3, for sequence 0x18002.
VECTOR = {
    "TSAuthCode": 0x2A1E06,
    "MSAuthCode": 0x33DC9F11EC,
    "resync": 0x20A7BF4196,
    "TSConfCode": 0x528EEA,
    "stun": 0x1037156DAE,
    "kill": 0x3210EE9A42,
    "revive": 0x6B83463E22,
}


def run(sequence, key=KEY):
    return Codes(key, NUMBER, sequence, RAND)


def every_code(codes):
    own = (codes.challenge.ts_auth_code, codes.ms_auth_code, codes.resync_code, codes.ts_conf_code)
    return dict(zip(BITS, (*own, *codes.tokens), strict=True))


def test_the_codes_match_a_fixed_vector():
    assert every_code(run(0x18002)) == VECTOR
    assert run(0x18002).challenge.seql == 2


@pytest.mark.skipif("sm3" not in hashlib.algorithms_available, reason="this OpenSSL has no SM3")
@given(st.binary(min_size=16, max_size=32), unsigned(32), unsigned(80))
def test_the_codes_match_an_independent_computation(key, sequence, rand):
    text = bytes.fromhex(f"100001{sequence:08x}{rand:020x}")
    assert every_code(Codes(key, NUMBER, sequence, rand)) == {
        label: int(hmac.new(key, label.encode() + text, "sm3").hexdigest(), 16) >> 256 - bits
        for label, bits in BITS.items()
    }


@pytest.mark.parametrize(
    ("own", "network"), [(0, 1), (5, 900), (32767, 32768), (7, 32775), (2**32 - 1, 0)]
)
def test_card_and_network_prove_themselves_to_each_other(own, network):
    card, codes = Card(NUMBER, KEY, own), run(network)
    assert card.answer(codes.challenge) == Answer(codes.ms_auth_code)
    assert card.sequence == network
    assert card.confirms(codes.ts_conf_code)
    assert not card.confirms(codes.ts_conf_code ^ 1)


@pytest.mark.parametrize(
    "codes",
    [run(9), run(8), run(9 + 32769), run(10, key=bytes(16))],
    ids=["replayed", "older", "too far ahead", "false network"],
)
def test_a_challenge_that_fails_gets_only_a_request_to_resynchronise(codes):
    card = Card(NUMBER, KEY, 8)
    card.answer(run(9).challenge)
    assert card.answer(codes.challenge) == Answer(run(9).resync_code, own_sequence=9)
    assert card.sequence == 9
    assert not card.confirms(run(9).ts_conf_code)


@given(
    st.builds(Challenge, unsigned(80), unsigned(15), unsigned(24)),
    st.builds(Answer, unsigned(38), st.none() | unsigned(32)),
)
def test_the_fields_survive_a_round_trip(challenge, answer):
    assert Challenge.read(Extension.parse(ptt.write(**challenge.params()))) == challenge
    assert Answer.read(Extension.parse(ptt.write(**answer.params()))) == answer


def test_a_register_with_no_code_holds_no_answer():
    assert Answer.read(Extension.parse("pttRegister")) is None


@pytest.mark.parametrize("code", ["4000000000", "xyz", "-1"])
def test_a_code_that_is_not_38_bits_of_hex_is_malformed(code):
    with pytest.raises(Malformed, match="MSAuthCode is not 38 bits"):
        Answer.read(Extension.parse(f"MSAuthCode={code}"))
