"""One roster cell to its value. No message here quotes a password or a key."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from epdt.store.directory import Home, Kind, Permission, PhoneOption
from epdt.store.roster_columns import folded
from epdt.store.user_services import Bar
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

MAX_NAME = 64
MAX_PASSWORD = 128
MAX_GROUPS = 256
MAX_SITES = 256
MAX_SITE_NAME = 64

T = TypeVar("T")

# Messages suggest the first word of each, and a Chinese export has the second. A group has no Kind.
_KINDS = {
    "terminal 终端 公网终端 etoc终端 软终端 软电话": Kind.TERMINAL,
    "radio 电台 对讲机 手台 车台 移动台 pdt终端": Kind.RADIO,
    "dispatcher 调度台 调度员 调度": Kind.DISPATCHER,
    "group 通话组 组 群组": None,
}
_PRIORITIES = {
    "normal 普通 正常 一般": FloorPriority.NORMAL,
    "high 高 高优先级": FloorPriority.HIGH,
    "preemptive 抢占 强插": FloorPriority.PREEMPTIVE,
}
_HOMES = {"etoc 公网": Home.ETOC, "pdt 融合 专网": Home.PDT}
_PERMISSIONS = {
    "groupcall 组呼": Permission.GROUP_CALL,
    "privatecall 单呼 个呼": Permission.PRIVATE_CALL,
    "broadcast 广播 广播呼叫": Permission.BROADCAST,
    "emergency 紧急呼叫 紧急": Permission.EMERGENCY,
    "message 短消息 短信": Permission.MESSAGE,
    "breakin 强插": Permission.BREAK_IN,
    "release 强拆": Permission.RELEASE,
    "regroup 动态重组": Permission.REGROUP,
    "locate 定位": Permission.LOCATE,
    "stun 遥晕 遥毙": Permission.STUN,
    "ambient 环境侦听": Permission.AMBIENT,
    "monitor 监听": Permission.MONITOR,
    "allcall 全呼": Permission.ALL_CALL,
    "forward 代设转移": Permission.FORWARD,
    "pabx 内线": Permission.PABX,
    "pstn 外线": Permission.PSTN,
}
_BARS = {
    "incoming 呼入": Bar.INCOMING,
    "outgoing 呼出": Bar.OUTGOING,
    "otherteams 跨队": Bar.OTHER_TEAMS,
    "otherareas 跨区": Bar.OTHER_AREAS,
    "telephones 有线呼入": Bar.TELEPHONES,
    "forwarding 呼叫转移": Bar.FORWARDING,
    "include 包容呼叫": Bar.INCLUDE,
}
_PHONE_OPTIONS = {option.value: option for option in PhoneOption}

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[Ee]\+\d+|\d[.,]\d+[Ee]\d+")
_SCIENTIFIC = re.compile(r"(\d)[.,](\d+)[Ee]\+?0?(\d+)")
_FAILED_FORMULA = re.compile(r"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE)!)")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_IN_THOUSANDS = re.compile(r"\d{1,3}(?:[,.'’]\d{3})+")
_ZERO_FRACTION = re.compile(r"[.,]00?$")
_SPACING = re.compile(r"[\s\u200b-\u200f\u202a-\u202e-]")
_WORD_IN_LIST = re.compile(r"(?:~\s*)?[^\s,;、|/~]+|~")
_SPACED_GROUP = re.compile(r"(?<![\d.])\d(?: ?\d){7}(?!\d)")
_RETYPE = "format the column as text and type it again"


# Kinds, priorities and lists of groups repeat from row to row, so each is read once.
@lru_cache
def kind(text: str) -> Kind | None:
    return _choice(text, _KINDS)


@lru_cache
def priority(text: str) -> FloorPriority:
    return _choice(text, _PRIORITIES)


def home(text: str) -> Home:
    return _choice(text, _HOMES)


def number(text: str) -> Number:
    return Number(_digits(text))


def imsi(text: str) -> str:
    digits = _digits(text)
    if not re.fullmatch("[0-9]{6,15}", digits):
        raise Malformed(f"{shown(text)} is not 6 to 15 digits")
    return digits


def name(text: str) -> str:
    text = text.strip().replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise Malformed(f"{shown(text)} holds a NUL character")
    if len(text) > MAX_NAME:
        raise Malformed(f"{first_of_joined(text) or shown(text)} is over {MAX_NAME} characters")
    return text


@lru_cache(maxsize=1024)
def groups(text: str) -> Mapping[Number, bool]:
    """Each group in order, and whether it is a standby group."""
    text = _unwrapped(text)
    # One number may itself be written with spaces or commas.
    alone = re.fullmatch("~?[0-9]{8}", _digits(text))
    words = [alone[0]] if alone else _WORD_IN_LIST.findall(_SPACED_GROUP.sub(_closed_up, text))
    if len(words) > MAX_GROUPS:
        raise Malformed(f"{shown(text)} lists {len(words)} groups, more than {MAX_GROUPS}")
    listed: dict[Number, bool] = {}
    for word in words:
        group = number(word.removeprefix("~"))
        if not group.is_group:
            raise Malformed(f"{shown(group)} is not a group's number")
        if group in listed:
            raise Malformed(f"{shown(group)} is listed twice")
        listed[group] = not word.startswith("~")
    return listed


@lru_cache(maxsize=1024)
def permissions(text: str) -> Mapping[Permission, bool]:
    """Each that is named, and whether it is given or, after `~`, taken away."""
    listed: dict[Permission, bool] = {}
    for word in _WORD_IN_LIST.findall(_unwrapped(text)):
        if word[0] in "-!":  # a spreadsheet would take it for a formula, and we for a grant
            raise Malformed(f"{shown(word)}: write ~ before a permission to take it away")
        permission = _choice(word.removeprefix("~"), _PERMISSIONS)
        if permission in listed:
            raise Malformed(f"{permission} is listed twice")
        listed[permission] = not word.startswith("~")
    return listed


@lru_cache
def phone_options(text: str) -> frozenset[PhoneOption]:
    words = _WORD_IN_LIST.findall(_unwrapped(text))
    for word in words:
        if word[0] in "-!":  # `folded` would drop the sign, and turn the option on
            raise Malformed(f"{shown(word)}: leave an option out to turn it off")
    return frozenset(_choice(word, _PHONE_OPTIONS) for word in words)


@lru_cache
def bars(text: str) -> frozenset[Bar]:
    words = _WORD_IN_LIST.findall(_unwrapped(text))
    for word in words:
        if word[0] in "-!~":
            raise Malformed(f"{shown(word)}: leave a restriction out to lift it")
    return frozenset(_choice(word, _BARS) for word in words)


@lru_cache(maxsize=1024)
def sites(text: str) -> frozenset[str]:
    """The names that the switch's settings give its peers."""
    names = _WORD_IN_LIST.findall(_unwrapped(text))
    if len(names) > MAX_SITES:
        raise Malformed(f"{shown(text)} lists {len(names)} sites, more than {MAX_SITES}")
    for each in names:
        if len(each) > MAX_SITE_NAME or not re.fullmatch(r"\w[\w.-]*", each):
            rule = f"up to {MAX_SITE_NAME} letters, digits, dots, dashes and underscores"
            raise Malformed(f"{shown(each)} is not a site's name, which has {rule}")
    return frozenset(names)


def key(text: str) -> bytes:
    digits = _SPACING.sub("", _unwrapped(text)).lower().removeprefix("0x")
    if not re.fullmatch("[0-9a-f]{32}", digits):
        raise Malformed("is not 32 hex digits")
    return bytes.fromhex(digits)


def password(text: str, *, among_decimals: bool) -> str:
    """Taken as typed. What looks like a spreadsheet's damage is refused, never repaired."""
    if text != text.strip():
        raise Malformed("begins or ends with a space; remove it")
    if len(text) > MAX_PASSWORD:
        raise Malformed(f"is longer than {MAX_PASSWORD} characters")
    if re.search("[\0-\x1f\x7f]", text):
        raise Malformed("holds a line break or another control character")
    if _FAILED_FORMULA.fullmatch(text):
        raise Malformed("holds a spreadsheet's error in place of a password")
    if _ROUNDED.fullmatch(text) or (among_decimals and re.fullmatch(r"\d+[.,]00?", text)):
        raise Malformed(f"was turned into a number by a spreadsheet; {_RETYPE}")
    return text


@lru_cache
def in_chinese(word: str) -> str:
    """A kind, priority, home, permission or restriction."""
    listed = map(str.split, (*_KINDS, *_PRIORITIES, *_HOMES, *_PERMISSIONS, *_BARS))
    return next(words[1] for words in listed if words[0] == word)


def has_zero_fraction(text: str) -> bool:
    return _ZERO_FRACTION.search(text.strip()) is not None


def first_of_joined(text: str) -> str | None:
    """Where cells seem to have run together, quote only the first: a password may follow."""
    text = text.strip()
    gap = re.search(r"[,;|，；\s]", text)
    if gap and re.search(r"[^\W\d]{2}", text):
        return shown(text, limit=min(gap.end(), MAX_NAME))
    return None


def _choice(text: str, choices: Mapping[str, T]) -> T:
    word = folded(text)
    for words, value in choices.items():
        if word in words.split():
            return value
    raise Malformed(f"{shown(text)} is none of {', '.join(words.split()[0] for words in choices)}")


def _closed_up(spaced: re.Match[str]) -> str:
    return spaced[0].replace(" ", "")


def _unwrapped(text: str) -> str:
    """Without full-width forms, or the `="..."` and `'` that keep digits text in a spreadsheet."""
    text = unicodedata.normalize("NFKC", text).strip()
    wrapped = _KEPT_AS_TEXT.fullmatch(text)
    return (wrapped[1] or wrapped[2] or "") if wrapped else text


def _digits(text: str) -> str:
    if text.isascii() and text.isdigit():
        return text
    plain = _unwrapped(text)
    exact = _SCIENTIFIC.fullmatch(plain)
    if exact and exact[3] == str(len(exact[2])):
        return exact[1] + exact[2]
    if _ROUNDED.fullmatch(plain):
        raise Malformed(f"{shown(text)} was rounded by a spreadsheet; {_RETYPE}")
    if plain.startswith("-"):
        return plain
    plain = _ZERO_FRACTION.sub("", _SPACING.sub("", plain))
    return re.sub(r"\D", "", plain) if _IN_THOUSANDS.fullmatch(plain) else plain
