"""Digest authentication (eToC 9.1.3.1, RFC 2617)."""

import hashlib
from dataclasses import replace

import pytest
import sipmessage

from epdt.wire.digest import Challenge, Credentials
from epdt.wire.errors import Malformed

# RFC 2617 section 3.5.
NONCE = "dcd98b7102dd2f0e8b11d0f600bfb0c093"
PASSWORD = "Circle Of Life"
RESPONSE = "6629fae49393a05397450978507c4ef1"
CHALLENGE = Challenge("testrealm@host.com", NONCE, "auth,auth-int", "5ccc069c")
ANSWER = CHALLENGE.answer("Mufasa", PASSWORD, "GET", "/dir/index.html", "0a4f113b")


def md5(text):
    return hashlib.md5(text.encode()).hexdigest()


SECRET = md5(f"Mufasa:testrealm@host.com:{PASSWORD}")


def test_the_answer_is_the_worked_value_of_rfc_2617():
    assert (ANSWER.response, ANSWER.qop, ANSWER.count) == (RESPONSE, "auth", 1)


def test_an_answer_proves_only_its_own_password_and_method():
    assert ANSWER.proves(PASSWORD, "GET")
    assert replace(ANSWER, response=RESPONSE.upper()).proves(PASSWORD, "GET")
    assert not ANSWER.proves("circle of life", "GET")
    assert not ANSWER.proves(PASSWORD, "PUT")
    assert not replace(ANSWER, response="错\udcff").proves(PASSWORD, "GET")


def test_without_qop_the_older_formula_holds_and_the_unhashed_count_is_not_believed():
    answer = replace(CHALLENGE, qop="").answer("Mufasa", PASSWORD, "GET", "/", "unused")
    assert answer.response == md5(f"{SECRET}:{NONCE}:{md5('GET:/')}")
    assert replace(answer, nc="00000009").count == 1


def test_auth_int_hashes_the_raw_body():
    request = md5(f"GET:/dir/index.html:{hashlib.md5(bytes([255, 0])).hexdigest()}")
    expected = md5(f"{SECRET}:{NONCE}:00000001:0a4f113b:auth-int:{request}")
    assert replace(ANSWER, qop="auth-int").expected(PASSWORD, "GET", b"\xff\x00") == expected


def test_credentials_are_read_as_the_standard_prints_them_and_the_uri_is_hashed_as_received():
    response = md5(f"{SECRET}:{NONCE}:0000000a:c:auth:{md5('REGISTER: sip: h')}")
    given = Credentials.parse(
        f'digest Username="Mufasa",  nonce = " {NONCE}", nc=0000000a,cnonce="c", '
        f'response=" {response}", uri=" sip: h", qop=auth,',
        default_realm="testrealm@host.com",
    )
    assert given.proves(PASSWORD, "REGISTER")
    assert given.count == 10


def test_challenge_and_credentials_survive_a_round_trip():
    challenge = replace(CHALLENGE, realm='a "b", <c', stale=True)
    assert Challenge.parse(str(challenge)) == challenge
    assert Credentials.parse(str(ANSWER)) == ANSWER


def test_sipmessage_reads_our_challenge_and_credentials():
    challenge = sipmessage.AuthChallenge.parse(str(Challenge("h", NONCE, stale=True))).parameters
    assert [challenge[name] for name in ("nonce", "algorithm", "stale")] == [NONCE, "MD5", "true"]
    assert sipmessage.AuthCredentials.parse(str(ANSWER)).parameters["response"] == RESPONSE


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("Basic YTpi", "not Digest"),
        ("Digest algorithm=SHA-512-256", "SHA-512-256"),
        ("Digest qop=other", "other"),
        ('Digest nonce="open', "open quote"),
        ("Digest qop=auth, nc=-1", "nc '-1'"),
    ],
)
def test_bad_credentials_say_what_is_wrong_with_them(text, why):
    with pytest.raises(Malformed, match=why):
        _ = Credentials.parse(text).count


def test_the_sha_256_example_of_rfc_7616():
    given = Credentials.parse(
        'Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", '
        'algorithm=SHA-256, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", nc=00000001, '
        'cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth, '
        'response="753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"'
    )
    assert given.proves("Circle of Life", "GET")
    assert not given.proves("Circle of Death", "GET")
    assert Credentials.parse(str(given)) == given
