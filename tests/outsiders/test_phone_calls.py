"""Baresip and Linphone among radios and terminals. Each is checked on the audio received."""

import itertools
import re
import time
from contextlib import ExitStack, contextmanager, nullcontext

import pytest

from epdt.media.audio import RATE
from soft_terminal import Terminal
from tests.outsiders.field import PASSWORD, running_field, side_by_side
from tests.outsiders.hearing import has_note, is_speech, wait_to_hear
from tests.outsiders.nat import PUBLIC, SERVER, inside, translated_network
from tests.outsiders.phones import Baresip, Linphone
from tests.support.lab import wait_for
from tests.support.programs import program

MAKES = (Baresip, Linphone)
SECURE = {"transport": "tls", "srtp": True}
SILENCE = 90  # seconds


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    program("baresip")
    program("linphonec")
    crews = {"": 40, "invite": 4, "invite srtp": 2, "dtmf": 9}
    with running_field(tmp_path_factory.mktemp("lab"), crews) as running:
        yield running
        wait_for(lambda: running.lab.metric("epdt_media_paths") == 0, "the media ports to be freed")


@pytest.fixture(scope="module", autouse=True)
def waiting(field):
    """Phones that sit in silent groups while the other tests run, and since when."""
    crews = {make: field.crew() for make in MAKES}
    with ExitStack() as stack:
        phones = [
            (stack.enter_context(on_channel(field, *case)), case[1]) for case in crews.items()
        ]
        yield phones, time.monotonic()


@contextmanager
def registered(field, make, crew, user=0, home=None, **options):
    number = crew.users[user]
    folder = field.lab.folder / f"{make.__name__}-{number}"
    with ExitStack() as stack:
        with inside(home) if home else nullcontext():
            phone = stack.enter_context(make(folder, field.lab, number, PASSWORD, **options))
        phone.wait_until_registered()
        field.lab.until_registered(number)
        yield phone


@contextmanager
def on_channel(field, make, crew, **options):
    with registered(field, make, crew, **options) as phone:
        phone.dial(crew.group)
        phone.wait_for(phone.ESTABLISHED)
        yield phone
        phone.hang_up()
        wait_for(lambda: field.logged("off the channel", phone.number), "its BYE")


def converse(field, phone, call):
    """First the radio or the terminal, and then the phone."""
    field.run(call.say())
    phone.wait_to_hear_speech()
    phone.speak()
    field.assert_hears(call, phone)


def talk_by_key(field, phone, call):
    phone.dtmf("*")
    wait_for(lambda: call.talker == phone.number, "the floor to be taken")
    phone.speak()
    wait_to_hear(lambda: field.arriving(call)[: -2 * RATE], phone.folder)
    assert call.talker == phone.number  # though it has been quiet for longer than the hang time
    phone.dtmf("#")
    field.assert_hears(call, phone)


DIALLING = {
    Baresip: [
        {"codec": "PCMA"},
        {"codec": "PCMU", "transport": "tcp"},
        {"codec": "G722", **SECURE},
        {"codec": "opus", "srtp": True},
        {"codec": "opus", "more": True},
        {"codec": "AMR", "transport": "tls"},
        {"codec": "CODEC2"},
    ],
    Linphone: [  # Debian's has neither AMR nor Codec 2
        {"codec": "PCMA"},
        {"codec": "PCMU", "transport": "tcp"},
        {"codec": "G722", **SECURE},
        {"codec": "opus", "srtp": True},
        {"codec": "opus", "more": True},
    ],
}


@pytest.mark.parametrize("make", MAKES)
def test_a_phone_talks_to_a_radio_and_hears_it_in_each_codec_and_transport(field, make):
    def scenario(options):
        crew = field.crew()
        with on_channel(field, make, crew, **options) as phone:
            phone.speak()
            call = field.run(field.radio(crew).incoming())
            field.assert_hears(call, phone)
            field.run(call.say())
            phone.wait_to_hear_speech()
            assert field.logged("on the channel", phone.number, phone.codec.upper())

    side_by_side(scenario, [(options,) for options in DIALLING[make]])


def test_a_phone_texts_a_radio_and_a_terminal_and_reads_their_replies(field):
    def scenario(make, transport):
        crew = field.crew()
        options = {"transport": transport, "peers": [crew.radio, crew.users[1], crew.group]}
        with (
            registered(field, make, crew, **options) as phone,
            field.terminal(crew.users[1]) as terminal,
        ):
            for other in (field.radio(crew), terminal):
                phone.text(other.number, "请到东门集合 at 9")
                message = field.run(other.message())
                assert (message.sender, message.text) == (phone.number, "请到东门集合 at 9")
                field.run(other.send_text(phone.number, "收到，马上到"))
                phone.wait_for(f"{other.number}@.*收到，马上到")
            phone.text(crew.group, "全体注意")
            for other in (field.radio(crew), terminal):
                message = field.run(other.message())
                assert (message.group, message.text) == (crew.group, "全体注意")
            field.run(field.radio(crew).send_text(crew.group, "明白"))
            phone.wait_for(f"{crew.group}@.*手台: 明白")

    side_by_side(scenario, list(itertools.product(MAKES, ["udp", "tls"])))


def test_a_phone_makes_and_takes_private_calls(field):
    def makes(phone, other):
        phone.dial(other.number)
        call = field.run(other.incoming())
        phone.wait_for(phone.ESTABLISHED)
        assert call.caller == phone.number
        converse(field, phone, call)
        phone.hang_up()
        field.run(call.wait_ended())

    def takes(phone, other):
        dialling = field.start(other.call(phone.number, duplex=isinstance(other, Terminal)))
        phone.wait_for(phone.RINGING)
        assert not dialling.done()
        phone.answer()
        phone.wait_for(phone.ESTABLISHED)
        converse(field, phone, call := dialling.result())
        field.run(call.leave())
        phone.wait_for(phone.ENDED)

    def scenario(make, part, with_whom):
        crew = field.crew()
        with registered(field, make, crew) as phone, field.terminal(crew.users[1]) as terminal:
            part(phone, terminal if with_whom == "terminal" else field.radio(crew))

    cases = itertools.product(MAKES, [makes, takes], ["radio", "terminal"])
    side_by_side(scenario, list(cases))


def test_a_group_call_invites_a_phone_that_is_set_to_answer_by_itself(field):
    """Neither of these obeys the hints in the INVITE."""

    def scenario(make, row, options):
        crew = field.crew(row)
        with registered(field, make, crew, answers=True, **options) as phone:
            call = field.run(field.radio(crew).call(crew.group, floor=False))
            phone.wait_for(phone.ESTABLISHED)
            converse(field, phone, call)
            field.run(call.release())
            phone.wait_for(phone.ENDED)

    rows = [("invite", {"more": True}), ("invite srtp", {"codec": "opus", **SECURE})]
    cases = [(make, *row) for make in MAKES for row in rows]
    cases += [(Baresip, "invite", {"codec": codec}) for codec in ("AMR", "CODEC2")]
    side_by_side(scenario, cases)


def test_a_phone_takes_the_floor_by_key(field):
    def scenario(make, options):
        crew = field.crew("dtmf")
        with on_channel(field, make, crew, **options) as phone:
            talk_by_key(field, phone, field.run(field.radio(crew).call(crew.group, floor=False)))
            assert has_note(phone.heard(), 1200)

    cases = [(make, {"codec": codec}) for make in MAKES for codec in ("PCMA", "opus")]
    side_by_side(scenario, [*cases, (Linphone, {"info": True})])


def test_a_phone_on_hold_hears_nothing_and_takes_part_again_once_resumed(field):
    def scenario(make, options):
        crew = field.crew("dtmf")
        with on_channel(field, make, crew, **options) as phone:
            call = field.run(field.radio(crew).call(crew.group, floor=False))
            phone.hold()
            wait_for(lambda: field.logged("phone on hold", phone.number), "the hold")
            field.run(call.say())
            assert not is_speech(phone.heard())
            phone.resume()
            wait_for(lambda: field.logged("phone off hold", phone.number), "the hold to end")
            field.run(call.say())
            phone.wait_to_hear_speech()
            talk_by_key(field, phone, call)

    side_by_side(scenario, list(itertools.product(MAKES, [{}, SECURE])))


def test_the_log_explains_a_codec_mismatch(field):
    def scenario(make, codec):
        crew = field.crew()
        with registered(field, make, crew, codec=codec) as phone:
            phone.dial(crew.group)
            phone.wait_for(phone.ENDED)
        (line,) = field.logged("refused", "488", f"the phone offers [{codec.upper()}]")
        assert "enable one of [PCMA, PCMU, G722, OPUS" in line

    side_by_side(scenario, [(Baresip, "GSM"), (Linphone, "speex")])


def test_phones_behind_one_address_hear_each_other_and_a_radio(tmp_path):
    """The two Linphones have the same ports, and the router keeps none."""
    with ExitStack() as stack:
        server, homes = stack.enter_context(translated_network())
        stack.enter_context(inside(server))
        field = stack.enter_context(running_field(tmp_path, {"": 1}, "--bind", SERVER))
        crew, phones = field.crew(), []
        cases = [(Baresip, "PCMA", "udp"), (Linphone, "PCMA", "udp"), (Linphone, "opus", "tcp")]
        for user, (host, (make, codec, transport)) in enumerate(zip(homes, cases, strict=True)):
            where = {"user": user, "host": host, "home": homes[host]}
            channel = on_channel(field, make, crew, codec=codec, transport=transport, **where)
            phones.append(phone := stack.enter_context(channel))
            assert field.logged("registered", phone.number, f"address={PUBLIC}:")
        call = field.run(field.radio(crew).call(crew.group))
        field.run(call.say())
        for phone in phones:
            phone.wait_to_hear_speech()
        for talker in phones:
            talker.speak()
            field.assert_hears(call, talker)
            for phone in phones:
                if phone is not talker:
                    phone.wait_to_hear_speech()
        # The alarm for slow voice measures this machine, and no test here is timed.
        assert field.logged("warning") == field.logged("warning", "kind=slow")


def test_the_log_explains_a_wrong_advertised_address(tmp_path):
    wrong = "172.18.0.3"  # as a container's own, to which the router has no way
    with translated_network() as (server, homes), inside(server):
        arguments = ("--bind", SERVER, "--advertise", wrong)
        with running_field(tmp_path, {"": 2}, *arguments) as field:

            def scenario(make, host):
                crew = field.crew()
                with registered(field, make, crew, host=host, home=homes[host]) as phone:
                    phone.dial(crew.group)
                    words = ("no media from the phone", phone.number, f"told={wrong}:", "advertise")
                    wait_for(lambda: field.logged(*words), "the warning")

            side_by_side(scenario, list(zip(MAKES, homes, strict=False)))
            (line,) = field.logged("advertise is probably wrong", f"advertised={wrong}")
            assert f"if users reach the Center at {SERVER}, set advertise to that" in line


def test_a_phone_stays_in_a_silent_group_and_then_hears_a_radio(field, waiting):
    """Linphone hangs up after 30 s without media. This is last, so that little is left to wait."""

    def scenario(phone, crew):
        assert not re.search(phone.ENDED, phone.log)
        assert field.logged(crew.group) == field.logged("on the channel", phone.number)
        field.run(field.run(field.radio(crew).call(crew.group)).say())
        phone.wait_to_hear_speech()

    phones, since = waiting
    time.sleep(max(0, since + SILENCE - time.monotonic()))
    side_by_side(scenario, phones)
