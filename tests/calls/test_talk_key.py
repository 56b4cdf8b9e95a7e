from math import inf

from epdt.calls.talk_key import Do, KeyState, TalkKey, VoiceGate

LOUD, QUIET = -20.0, -60.0


def talking(key, start=0.0):
    assert key.sound(LOUD, start) == []
    assert key.sound(LOUD, start + 0.02) == [Do.ASK]
    assert key.granted() == [Do.GO_AHEAD]
    return key


def by_voice():
    return TalkKey(VoiceGate(threshold=-40, hang=1), by_voice=True)


def test_the_floor_is_kept_through_a_pause_shorter_than_the_hang_time():
    key = talking(by_voice())
    assert key.sound(QUIET, 0.9) == key.tick(0.9) == key.sound(LOUD, 0.95) == key.tick(1.5) == []
    assert (key.deadline, key.tick(1.95), key.deadline) == (1.95, [Do.LET_GO], inf)


def test_clicks_that_are_apart_do_not_add_up():
    key = by_voice()
    assert [key.sound(LOUD, time) for time in (0, 0.5, 1)] == [[], [], []]
    assert key.sound(QUIET, 1.02) == key.sound(LOUD, 1.04) == []


def test_a_word_that_is_over_before_its_grant_is_still_sent():
    key = by_voice()
    key.sound(LOUD, 0), key.sound(LOUD, 0.02)
    assert (key.tick(1.5), key.granted(), key.tick(1.5)) == ([], [Do.GO_AHEAD], [Do.LET_GO])


def test_a_request_that_is_never_answered_is_given_up():
    key = by_voice()
    key.sound(LOUD, 0), key.sound(LOUD, 0.02)
    assert key.tick(key.deadline) == [Do.LET_GO, Do.BUSY]
    assert key.granted() == [Do.LET_GO]


def test_after_losing_the_floor_only_quiet_lets_the_voice_ask_again():
    key = talking(by_voice())
    assert (key.lost(), key.lost()) == ([Do.LET_GO, Do.BUSY], [])
    assert not any(key.sound(LOUD, step / 50) + key.tick(step / 50) for step in range(2, 500))
    assert (key.tick(11), key.state) == ([], KeyState.UP)
    talking(key, start=12)


def test_once_a_key_is_pressed_the_voice_no_longer_counts():
    key = talking(by_voice())
    assert (key.digit("1", 1), key.digit("*", 1), key.deadline) == ([], [], inf)
    assert (key.digit("#", 9), key.digit("#", 9)) == ([Do.LET_GO], [])
    assert key.sound(LOUD, 10) == key.sound(LOUD, 10.02) == []
    assert (key.digit("*", 11), key.lost(), key.digit("*", 12)) == (
        [Do.ASK],
        [Do.LET_GO, Do.BUSY],
        [Do.ASK],
    )
