import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.masking import MAX_MATCHES, masked

SECRET = "c0ffee1234"
HEAD = "REGISTER sip:h SIP/2.0\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
@pytest.mark.parametrize(
    "line",
    [
        'Authorization: Digest username="1", response="{}", qop=auth',
        'authorization：Digest RESPONSE = " {} "',
        'Proxy-Authorization : Digest nonce="n",\r\n\tresponse\r\n =\r\n "{}"',
        'Authorization: Digest response="12\r\n{}"',
        'Authorization: Digest response="{}',
        'Authorization: Digest username="1, response="{}"',
        'Authorization: Digest respnse="{}"',
        'Authorisation Digest "{}"',
        "Autorization: Digest response={}",
        "Authorization: Basic {}==",
        "Autorization： basic\r\n {}",
        "Authorization:token={}",
        "\r\nAuthorization: {}",
        'Authentication-Info: rspauth="{}"',
        "z:Digest {}",
        "Ptt-Extension：pttRegister；msauthcode ＝ {}",
        "Ptt-Extension: pttRegister;TSAuthCode={0};TSConfCode={0};Tokens={0}-{0}-{0}",
        "Warning: 399 epdt \"the line 'Authorization Basic {}' is not a header\"",
        "From: <sip:1:{}@h>",
        "a:bAd2xn0h.rjzoTdce.10.{}",
        "Link-Seal: {}",
        "\r\n+i2155121 {0} n:1\n-i2155122 {0} n:2",
        "\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{0}|2^31;INLINE: {0}",
        "\r\nk=clear:{}",
    ],
)
def test_a_secret_is_hidden_however_it_is_written(line, encoding):
    data = f"{HEAD}{line.format(SECRET)}\r\nCSeq: 1 REGISTER\r\n\r\n".encode(encoding)
    result = masked(data)
    assert SECRET[:4].encode() not in result
    assert SECRET[-4:].encode() not in result
    assert result.endswith(b"\r\nCSeq: 1 REGISTER\r\n\r\n")


def test_what_helps_to_find_a_fault_stays():
    text = (
        f'{HEAD}Authorization: Digest username="36170200", realm="epdt", nonce="n", '
        'uri="sip:h:5060", response="{}", qop=auth, nc=00000001\r\n'
        "Contact: <sip:36170200@h:5060;ob>\r\n"
        "Ptt-Extension: pttRegister;Rand=12;TSAuthCode={};SEQL=3\r\n\r\n"
        "Basic training needs authorization today"
    )
    assert masked(text.format("abc", "de").encode()) == text.format("***", "**").encode()


def test_a_message_with_too_many_secrets_is_hidden_whole():
    assert set(masked(b"token=1;" * (MAX_MATCHES + 1))) == {ord("*")}


@given(st.lists(st.binary(max_size=4) | st.sampled_from([b"\r\nz:", b"response=", b'"', b"\r\n "])))
def test_masking_only_ever_puts_stars_in_place_of_bytes(pieces):
    data = b"".join(pieces)
    assert all(new in (old, ord("*")) for old, new in zip(data, masked(data), strict=True))
