"""Kamailio is a PABX that asks for digest, and SIPp is the telephone behind it."""

import asyncio
import json
from contextlib import contextmanager
from pathlib import Path

import pytest

from epdt.net.ports import written
from load import children
from load.bench.kamailio import _PROBE
from soft_terminal import Terminal
from tests.support.lab import PATIENCE, free_ports, running_lab
from tests.support.phone import notes, tone
from tests.support.programs import program, unavailable

HERE = Path(__file__).parent
USER, DESK, PASSWORD = "36170200", "361100", "pabx-test-only"
ROSTER = f"""number,kind,password,permissions
{USER},terminal,{PASSWORD},pabx
{DESK},dispatcher,{PASSWORD},
"""


class Office:
    def __init__(self, lab, kamailio, address, ports):
        self.lab, self.kamailio = lab, kamailio
        self._address, self._ports = address, ports

    @contextmanager
    def telephone(self, *scenario):
        sip, control, media = self._ports
        command = [
            *(program("sipp"), written(self._address), *scenario, "-m", 1, "-nostdin", "-r", 1000),
            *("-i", "127.0.0.1", "-p", sip, "-bind_local", "-ci", "127.0.0.1", "-cp", control),
            *("-mi", "127.0.0.1", "-mp", media, "-timeout", PATIENCE, "-timeout_error"),
        ]
        with children.running("SIPp", command, self.lab.folder) as sipp:
            yield sipp

    def terminal(self, number):
        return Terminal(number, self.lab.sip, password=PASSWORD, codecs=["PCMA"])


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    program("sipp")
    try:
        kamailio = children.program("kamailio")
    except children.SetupError as error:
        unavailable(str(error))
    folder, address = tmp_path_factory.mktemp("lab"), children.free_address()
    trunk = {"address": written(address), "prefixes": ["02"], "area": 361, "extensions": True}
    trunk |= {"user": "epdt", "password": PASSWORD, "may_call": [DESK], "second_stage": ["8000"]}
    with running_lab(folder, ROSTER, {"EPDT_SIP_TRUNKS": json.dumps({"office": trunk})}) as lab:
        ports = list(free_ports())[:3]
        command = [
            *(kamailio, "-f", HERE / "pabx.cfg", "-DD", "-E", "-Y", folder, "-w", folder),
            *("-l", f"udp:{written(address)}", "-A", f'PASSWORD="{PASSWORD}"'),
            *("-A", f"CENTER_PORT={lab.sip.partition(':')[2]}"),
            *("-A", f'PHONE="sip:127.0.0.1:{ports[0]}"'),
        ]
        with children.running("Kamailio", command, folder) as child:
            child.wait_until(lambda: children.reply_to(_PROBE, address, 0.2))
            yield Office(lab, child, address, ports)


def test_a_terminal_calls_out_through_a_digest_challenge_and_hears_its_echo(office):
    async def talk():
        async with asyncio.timeout(PATIENCE), office.terminal(USER) as terminal:
            await asyncio.to_thread(office.lab.until_registered, USER)
            call = await terminal.call("028001#", duplex=True)
            await call._talk(tone(700, 0.5))
            burst = await call.listen()
            await call.release()
            return burst.frames

    with office.telephone("-sn", "uas", "-rtp_echo"):
        heard = dict(notes(asyncio.run(talk())))
        office.kamailio.wait_until(lambda: "BYE of epdt" in office.kamailio.log.read_text())
    assert heard[700] >= 20
    assert "authenticated INVITE of epdt to 8001" in office.kamailio.log.read_text()
    office.lab.assert_nothing_left()


def test_a_telephone_calls_in_and_keys_in_the_dispatcher(office):
    async def answer():
        async with asyncio.timeout(PATIENCE), office.terminal(DESK) as desk:
            await asyncio.to_thread(office.lab.until_registered, DESK)
            with office.telephone("-sf", HERE / "sipp/second_stage.xml", "-s", 8000) as sipp:
                call = await desk.incoming()
                await asyncio.sleep(0.1)  # for SIPp to have the answer to its last key
                await call.release()
                return call.caller, call.kind, await asyncio.to_thread(sipp.finish)

    assert asyncio.run(answer()) == ("3619601", "full-duplex", 0)
    office.lab.assert_nothing_left()
