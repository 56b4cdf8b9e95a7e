"""Messages written out by hand, and the strategies that the wire tests share."""

from hypothesis import strategies as st

from epdt.wire import sip

USUAL = {
    "Via": "SIP/2.0/UDP 192.0.2.7:5062;branch=z9hG4bKone",
    "From": "<sip:36170200@example.com>;tag=left",
    "To": "<sip:36179900@example.com>",
    "Call-ID": "call-1",
    "CSeq": "4 INVITE",
}
INVITE = "INVITE sip:36179900@example.com SIP/2.0"


def written(*lines, start=INVITE, without=(), body=b""):
    """The usual headers less those named, then the given lines exactly as they are."""
    usual = [f"{name}: {value}" for name, value in USUAL.items() if name not in without]
    return "\r\n".join([start, *usual, *lines, "", ""]).encode("utf-8", "surrogateescape") + body


def read(*lines, **options):
    return sip.parse(written(*lines, **options))


def read_with(name, value):
    return read(f"{name}: {value}", without=[name])


def texts(max_size):
    """Any text, rich in the characters that mean something to a parser."""
    marks = st.sampled_from(list(';；,"\\%<>=:@ \t\r\n\x00\u2028\u3000张'))
    return st.text(marks | st.characters(codec="utf-8"), max_size=max_size)


def unsigned(bits):
    return st.integers(0, 2**bits - 1)
