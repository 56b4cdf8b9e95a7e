"""Two-way authentication through the switch: clause 12.1 and figure 41."""

import asyncio
import re

import pytest

from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from epdt.wire.two_way import Card, Challenge
from pdt_switch.security_center import SoftwareSecurityCenter, security_center
from soft_terminal import Refused
from tests.support.ue import outcome, ptt
from tests.support.world import KEY, RADIO, SECURE, World


def card(key=KEY, sequence=0):
    return Card(Number(SECURE), key, sequence)


def answer(card, challenge):
    params = card.answer(Challenge.read(Extension.of(challenge))).params()
    return ";".join(f"{name}={value}" for name, value in params.items())


async def test_registration_follows_figure_41():
    async with World() as world:
        ue, own = world.ue(SECURE), card()
        challenge = await ue.register_once()
        assert challenge.status == 401
        assert challenge.get("WWW-Authenticate") is None
        assert re.fullmatch(
            "pttRegister;AuthType=2;Rand=[0-9a-f]{20};SEQL=0001;TSAuthCode=[0-9a-f]{6}",
            challenge.get("Ptt-Extension"),
        )
        accepted = await ue.register_once(params=answer(own, challenge))
        assert accepted.status == 200
        assert own.confirms(int(ptt(accepted)["TSConfCode"], 16))
        assert world.switch.registered[SECURE].authenticated

        second, fifth, tenth, eleventh = world.trunk()
        assert (second.method, second.uri.user) == ("REGISTER", f"i{Number(SECURE).air_id}")
        assert fifth.status == 401
        assert {"Rand", "SEQL", "TSAuthCode", "TSConfCode", "Tokens"} <= ptt(fifth).keys()
        assert "MSAuthCode" in ptt(tenth)
        assert eleventh.status == 200


async def test_a_wrong_code_gets_403():
    async with World() as world:
        ue = world.ue(SECURE)
        await ue.register_once()
        assert outcome(await ue.register_once(params="MSAuthCode=0123456789")) == (403, 0x06)
        assert (await ue.register_once(params="MSAuthCode=zz")).status == 400
        assert SECURE not in world.switch.registered


async def test_a_terminal_with_another_key_is_refused():
    async with World() as world:
        with pytest.raises(Refused) as refused:
            await world.terminal(SECURE, key="ff" * 16)
        assert (refused.value.status, refused.value.cause) == (403, 0x06)


async def test_a_code_cannot_be_replayed():
    async with World() as world:
        ue, thief = world.ue(SECURE), world.ue(SECURE)
        code = answer(card(), await ue.register_once())
        await ue.register_once(params=code)
        assert (await thief.register_once(params=code)).status == 401
        assert (await thief.register_once(params=code)).status == 403
        assert world.center.registrations[SECURE].flow.remote == ue.port.address


async def test_a_late_answer_gets_a_new_challenge():
    async with World() as world:
        ue = world.ue(SECURE)
        code = answer(card(), await ue.register_once())
        await asyncio.sleep(61)
        assert ptt(await ue.register_once(params=code))["SEQL"] == "0002"


async def test_a_stranger_asking_for_challenges_does_not_spoil_the_real_one():
    async with World() as world:
        ue, stranger = world.ue(SECURE), world.ue(SECURE)
        code = answer(card(), await ue.register_once())
        await stranger.register_once()
        await stranger.register_once(params="MSAuthCode=00")
        assert (await ue.register_once(params=code)).status == 200


@pytest.mark.parametrize(("network", "terminal"), [(0, 500), (100_000, 3)])
async def test_sequences_that_have_drifted_apart_resynchronise(network, terminal):
    async with World() as world:
        world.sequences[SECURE] = network
        ue, own = world.ue(SECURE), card(sequence=terminal)
        resync = answer(own, await ue.register_once())
        assert "AuthResult=1" in resync
        again = await ue.register_once(params=resync)
        assert (await ue.register_once(params=answer(own, again))).status == 200
        assert world.sequences[SECURE] == own.sequence == terminal + 1


async def test_deregistration_is_authenticated_too():
    async with World() as world:
        terminal = await world.terminal(SECURE)
        stranger = world.ue(SECURE)
        assert (await stranger.register_once(expires=0, contact="*")).status == 401
        forged = await stranger.register_once(expires=0, contact="*", params="MSAuthCode=00")
        assert forged.status == 403
        assert SECURE in world.switch.registered
        await terminal.deregister()
        assert SECURE not in world.switch.registered


async def test_radios_register_through_their_site_the_same_way():
    async with World() as world:
        assert world.switch.registered[RADIO].link.name == "site"
        assert world.sequences[RADIO] == world.radio().card.sequence == 1


def test_another_security_center_plugs_in():
    plugged = security_center("pdt_switch.security_center:SoftwareSecurityCenter", {})
    assert isinstance(plugged, SoftwareSecurityCenter)
    with pytest.raises(SetupError, match="security_center = 'no_such:thing'"):
        security_center("no_such:thing", {})
