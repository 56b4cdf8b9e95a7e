"""Information update (9.1.5.1, 9.1.5.2), the group checksum, and the working group (9.1.5.3)."""

import asyncio
import hashlib
import socket
import ssl
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import httpx
import pytest

from epdt.node.serving import serve
from epdt.store.directory import Kind, Permission, State, Subscriber
from epdt.wire import psip
from epdt.wire.numbers import Number
from etoc_core import user_configuration
from soft_terminal import Cause, Refused, TerminalError
from soft_terminal._configuration import Fetched, Fetcher, https_get
from tests.support.ue import PASSWORD, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    QUIET,
    RADIO,
    SECURE,
    SWITCH,
    World,
    roster,
)

ELSEWHERE = "127.0.9.9"
AWKWARD = "a;b=c <i>&amp; \"q\" 'r' “Llist”\r\nVia: x"


def path(number):
    return f"/userConfiguration/{number}/userConfiguration.xml"


async def get(world, host, number=ANN, **options):
    async with world.https(host) as client:
        return await client.get(path(number), **options)


async def file_of(world, ue):
    return fromstring((await get(world, ue.host, ue.number)).content)


def texts(root, wanted):
    return [each.text for each in root.iterfind(wanted)]


def notices(ue):
    found = [ptt(message)["service"] for message in ue.received("MESSAGE")]
    ue.messages.clear()
    return found


def checksum(text):
    inner = hashlib.md5(text.encode()).hexdigest()
    return hashlib.md5(f"{inner}urqBaQevSCFpjsMjD88eSDAZNvbY".encode()).hexdigest()


async def fetching_terminal(world, number):
    """A software terminal, and the status of each GET that it has made."""
    host, statuses = f"127.0.8.{number[-1]}1", []

    async def over_asgi(center, port, wanted, tag):
        assert (center, port) == (CENTER, 8443)
        async with world.https(host) as client:
            response = await client.get(wanted, headers={"If-None-Match": tag} if tag else {})
        statuses.append(response.status_code)
        return Fetched(response.status_code, response.headers.get("ETag"), response.content)

    terminal = await world.terminal(number, world.wire.host(host), https_port=8443)
    terminal._fetcher._get = over_asgi
    await settle()
    return terminal, statuses


async def choose(ue, group):
    return await ue.request("MESSAGE", ue.number, f"Ptt-Extension: pttWorkGrpUpd; GDN={group}")


def working_groups(world, number):
    return {kit.directory.subscribers[number].all_groups[0] for kit in world.kits.values()}


async def test_a_change_is_announced_and_fetched_as_in_figure_14(tmp_path):
    async with World(tmp_path) as world:
        ann, outsider = await world.registered(ANN, OUTSIDER)
        before = await get(world, ann.host)
        world.change(FUSED, name="新名")
        await asyncio.sleep(1.5)
        (notice,) = ann.received("MESSAGE")
        assert (notice.sender.uri.user, notice.to.uri.user) == (ANN, ANN)
        assert ptt(notice) == {"service": "pttInfoUpd"}
        assert notice.get("Content-Type") == 'application/serverURL+xml;charset="UTF-8"'
        url = fromstring(notice.body)
        assert (url.tag, url.text) == ("serverURL", f"https://{CENTER}:8443{path(ANN)}")
        after = await get(world, ann.host, headers={"If-None-Match": before.headers["ETag"]})
        assert after.status_code == 200
        assert texts(fromstring(after.content), "grouplist/entry/groupname")[0] == "新名"
        assert not notices(outsider)


@pytest.mark.parametrize(
    ("changes", "own", "colleagues"),
    [
        ({"name": "新"}, ["pttUserInfoUpd"], ["pttInfoUpd"]),
        ({"denied": frozenset([Permission.MESSAGE])}, ["pttUserInfoUpd"], []),
        ({"groups": (Number(OTHER),)}, ["pttInfoUpd"], ["pttInfoUpd"]),
        ({"not_standby": frozenset([Number(OTHER)])}, ["pttInfoUpd"], []),
        ({"imsi": "460001234567899"}, [], []),
        ({}, [], ["pttInfoUpd"]),
    ],
    ids=["name", "permission", "groups", "standby", "unseen", "removed"],
)
async def test_only_those_whose_file_changes_are_told(changes, own, colleagues):
    async with World() as world:
        ann, bo, outsider = await world.registered(ANN, BO, OUTSIDER)
        phone = world.ue(CY)
        await phone.register(params=None)
        world.change(ANN, **changes)
        await asyncio.sleep(1)
        assert list(map(notices, (ann, bo, outsider, phone))) == [own, colleagues, [], []]


async def test_a_new_name_reaches_those_who_share_only_a_dynamic_group(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (outsider,) = await world.registered(OUTSIDER)
        order = {"subscribers": [ANN, OUTSIDER], "groups": [{"number": "36179950"}]}
        await api.post("/regroups", json=order)
        assert notices(outsider) == ["pttGrpInfoUpd"]
        world.change(ANN, name="新")
        await asyncio.sleep(1.5)
        assert notices(outsider) == ["pttInfoUpd"]
        assert texts(await file_of(world, outsider), "userlist/entry/username") == ["新"]


async def test_a_radios_new_name_reaches_the_colleagues_of_its_etoc_half():
    async with World() as world:
        world.change(ANN, twin=Number(RADIO))
        world.change(RADIO, twin=Number(ANN))
        world.change(BO, groups=(Number(LOCAL),))
        await settle()
        (bo,) = await world.registered(BO)
        world.change(RADIO, name="双模")
        await asyncio.sleep(1)
        assert notices(bo) == ["pttInfoUpd"]
        assert "双模" in texts(await file_of(world, bo), "userlist/entry/username")


async def test_notices_to_a_large_group_are_spread_out():
    numbers = [Number(f"36170{300 + n}") for n in range(60)]
    crowd = [Subscriber(n, Kind.TERMINAL, "", PASSWORD, groups=(Number(LOCAL),)) for n in numbers]
    async with World(entries=[*roster(), *crowd]) as world:
        ues = await world.registered(*numbers)
        world.change(LOCAL, name="新")
        await asyncio.sleep(0.29)
        assert sum(len(ue.received("MESSAGE")) for ue in ues) == 30
        await asyncio.sleep(1)
        assert list(map(notices, ues)) == [["pttInfoUpd"]] * 60


async def test_a_terminal_asks_for_its_file_as_in_figure_15():
    async with World(center={"messages": {"statuses": {1: "到达"}}}) as world:
        world.change(ANN, denied=frozenset([Permission.BROADCAST]))
        (ann,) = await world.registered(ANN)
        response = await get(world, ann.host)
        assert response.status_code == 200
        assert response.headers["Content-Type"] == 'application/xml; charset="utf-8"'
        root = fromstring(response.content)
        expected = {
            "MDN": [ANN],
            "UserName": ["张三"],
            "userPermission/groupcall": ["true"],
            "userPermission/broadcast": ["false"],
            "GISConfig/*": ["true", "300", CENTER, "5070"],
            "heartbeatconfig/HeartBeatLifeTime": ["30"],
            "grouplist/entry/groupnumber": [FUSED, LOCAL, OTHER],
            "grouplist/entry[@index='2']/groupname": ["组1"],
            "userlist/entry[@index='0']/*": [RADIO, "手台"],
            "StateConfig/State[@code='1']": ["到达"],
        }
        assert root.tag == "userconfiguration"
        assert {wanted: texts(root, wanted) for wanted in expected} == expected
        listed = set(texts(root, "userlist/entry/MDN"))
        assert listed & {ANN, BO, QUIET, OUTSIDER} == {BO, QUIET}
        assert PASSWORD not in response.text


async def test_the_user_list_has_a_limit(monkeypatch):
    monkeypatch.setattr(user_configuration, "MAX_LISTED_USERS", 3)
    async with World() as world:
        (ann,) = await world.registered(ANN)
        assert len(texts(await file_of(world, ann), "userlist/entry/MDN")) == 3


async def test_an_unchanged_file_is_answered_with_304():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        tag = (await get(world, ann.host)).headers["ETag"]
        world.change(OUTSIDER, name="no colleague")
        for held in (tag, f'"other", W/{tag}', "*"):
            same = await get(world, ann.host, headers={"If-None-Match": held})
            assert (same.status_code, same.headers["ETag"], same.content) == (304, tag, b"")
        assert (await get(world, ELSEWHERE, headers={"If-None-Match": tag})).status_code == 401
        world.change(BO, name="colleague")
        changed = await get(world, ann.host, headers={"If-None-Match": tag})
        assert (changed.status_code, changed.headers["ETag"] == tag) == (200, False)


async def test_the_file_is_served_to_the_address_of_its_own_live_registration():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await world.terminal(SECURE, world.wire.host(ELSEWHERE))
        assert (await get(world, ann.host)).status_code == 200
        assert (await get(world, ELSEWHERE, SECURE)).status_code == 200
        stranger = await get(world, bo.host)
        schemes = [line.split()[0] for line in stranger.headers.get_list("WWW-Authenticate")]
        assert (stranger.status_code, schemes) == (401, ["Digest", "Basic"])
        await ann.register(expires=0)
        assert (await get(world, ann.host)).status_code == 401


@pytest.mark.parametrize("scheme", [httpx.BasicAuth, httpx.DigestAuth])
async def test_the_file_is_served_anywhere_for_the_users_password(scheme):
    async with World() as world:
        assert (await get(world, ELSEWHERE, auth=scheme(ANN, PASSWORD))).status_code == 200
        for number, name, password in (
            (ANN, ANN, "wrong"),
            (ANN, BO, PASSWORD),
            (SECURE, SECURE, "None"),  # it has no password
            ("36170299", "36170299", PASSWORD),  # nobody, which does not show
        ):
            wrong = await get(world, ELSEWHERE, number, auth=scheme(name, password))
            assert (wrong.status_code, wrong.headers.get("Ptt-Extension")) == (403, "Cause=169")
        world.change(ANN, state=State.KILLED)
        killed = await get(world, ELSEWHERE, auth=scheme(ANN, PASSWORD))
        assert (killed.status_code, killed.headers["Ptt-Extension"]) == (403, "Cause=168")


async def test_a_digest_serves_once():
    async with World() as world:
        first = await get(world, ELSEWHERE, auth=httpx.DigestAuth(ANN, PASSWORD))
        again = {"Authorization": first.request.headers["Authorization"]}
        assert (await get(world, ELSEWHERE, headers=again)).status_code == 401


@pytest.mark.parametrize("scheme", [httpx.BasicAuth, httpx.DigestAuth])
async def test_wrong_passwords_slow_their_source_and_not_the_user(scheme):
    async with World() as world:
        for _ in range(10):
            assert (await get(world, ELSEWHERE, auth=scheme(ANN, "wrong"))).status_code == 403
        slowed = await get(world, ELSEWHERE, auth=scheme(ANN, PASSWORD))
        assert (slowed.status_code, slowed.headers["Retry-After"]) == (503, "2")
        assert (await get(world, "127.0.9.10", auth=scheme(ANN, PASSWORD))).status_code == 200
        await asyncio.sleep(2.1)
        assert (await get(world, ELSEWHERE, auth=scheme(ANN, PASSWORD))).status_code == 200


async def test_other_requests_are_refused():
    async with World() as world, world.https(ELSEWHERE) as client:
        for wrong in ("/", path("x"), path(ANN) + "/x", path(ANN).replace(".", "_")):
            assert (await client.get(wrong)).status_code == 404
        assert (await client.get(path("12"))).status_code == 400
        posted = await client.post(path(ANN))
        assert (posted.status_code, posted.headers["Allow"]) == (405, "GET, HEAD")
        for junk, status in (
            (b"Basic \xff", 403),
            (b"Bearer x", 401),
            (b"Digest algorithm=junk", 400),
        ):
            response = await client.get(path(ANN), headers={b"Authorization": junk})
            assert response.status_code == status


def test_real_https_takes_the_standards_absolute_request_line(tmp_path):
    async def flow():
        world, stop = World(center={"data_dir": tmp_path}), asyncio.Event()
        world.start_center()
        https, listener = world.center.https(), socket.create_server(("127.0.0.1", 0))
        port, trusted = listener.getsockname()[1], https.certificate.file
        serving = asyncio.create_task(serve(https.app, listener, stop, https.certificate))
        try:
            assert (await world.ue(ANN, "127.0.0.1").register()).status == 200
            context = ssl.create_default_context(cafile=trusted)
            reader, writer = await asyncio.open_connection("127.0.0.1", port, ssl=context)
            writer.write(
                f"GET https://TrunkingOverCellular{path(ANN)} HTTP/1.1\r\nHost: example.com\r\n"
                "Content-Length: 0\r\nConnection: close\r\n\r\n".encode()
            )
            head, _, body = (await reader.read()).partition(b"\r\n\r\n")
            writer.close()
            assert head.startswith(b"HTTP/1.1 200 OK\r\n")
            fetcher = Fetcher(ANN, "127.0.0.1", port, https_get(trusted))
            assert ((await fetcher.fetch()).name, fetcher.xml) == ("张三", body)
            assert await fetcher.fetch() is None
            with pytest.raises(TerminalError, match="401"):
                await Fetcher(BO, "127.0.0.1", port, https_get(trusted)).fetch()
            with pytest.raises(TerminalError, match="certificate verify failed"):
                await Fetcher(ANN, "127.0.0.1", port, https_get(None)).fetch()
        finally:
            stop.set()
            await serving
            world.center.close()

    asyncio.run(flow())


async def test_grpupdate_says_whether_the_checksum_is_stale():
    async with World() as world:
        ann, quiet = world.ue(ANN), world.ue(QUIET)

        async def update(ue, given):
            return ptt(await ue.register(params=given and f"GrpUpCkm={given}"))["GrpUpdate"]

        right = checksum(f"{LOCAL}组01{FUSED}组01{OTHER}组11")
        given = ("", "junk", right, right.upper())
        assert [await update(ann, each) for each in given] == ["1", "1", "0", "0"]
        assert await update(quiet, right) == "1"
        assert await update(quiet, checksum(f"{LOCAL}组00{FUSED}组00{OTHER}组10")) == "0"
        await choose(ann, OTHER)
        assert await update(ann, right) == "0"
        world.change(OTHER, name="新")
        assert await update(ann, right) == "1"


@pytest.mark.parametrize("number", [ANN, QUIET])
async def test_the_software_terminal_keeps_its_configuration_current(number):
    async with World() as world:
        terminal, statuses = await fetching_terminal(world, number)
        assert terminal.groups == {FUSED: "组0", LOCAL: "组0", OTHER: "组1"}
        await terminal.register()
        await settle()
        assert statuses == [200]
        assert not await terminal.update()
        world.change(number, name="新名")
        await settle()
        world.change(OTHER, name="新组")
        await asyncio.sleep(1)
        assert (terminal.name, terminal.groups[OTHER]) == ("新名", "新组")
        await terminal.deregister()
        world.change(number, groups=(Number(FUSED),))
        await terminal.register()
        await settle()
        assert (list(terminal.groups), statuses) == ([FUSED], [200, 304, 200, 200, 200])


async def test_grpupdate_mends_a_list_that_has_strayed_from_an_unchanged_file():
    async with World() as world:
        terminal, _ = await fetching_terminal(world, ANN)
        del terminal.groups[LOCAL]
        await terminal.register()
        await settle()
        assert list(terminal.groups) == [FUSED, LOCAL, OTHER]


async def test_a_name_stays_a_name_in_headers_and_xml():
    async with World() as world:
        for number in (ANN, BO, FUSED):
            world.change(number, name=AWKWARD)
        world.change(OTHER, name="bell\x07")  # which XML cannot carry
        await settle()
        ann = world.ue(ANN)
        accepted = await ann.register()
        assert (set(ptt(accepted)), len(accepted.lines("Via"))) == (
            {"service", "NAME", "GrpUpdate"},
            1,
        )
        root = await file_of(world, ann)
        assert texts(root, "UserName") == [AWKWARD]
        assert texts(root, f"userlist/entry[MDN='{BO}']/username") == [AWKWARD]
        assert texts(root, "grouplist/entry/groupname") == [AWKWARD, "组0", "bell\ufffd"]
        bo, statuses = await fetching_terminal(world, BO)
        await bo.register()
        await settle()
        assert (bo.name, bo.groups[FUSED], statuses) == (AWKWARD, AWKWARD, [200])


async def test_the_working_group_follows_figure_16(tmp_path):
    async with World(tmp_path) as world:
        (ann,) = await world.registered(ANN)
        response = await choose(ann, OTHER)
        assert (response.status, ptt(response)) == (200, {"service": "pttWorkGrpUpd"})
        told, agreed = (each for each in world.trunk() if each.cseq.method == "MESSAGE")
        assert (told.uri.user, agreed.status) == (psip.address(Number(ANN)), 200)
        assert ptt(told) == {"service": "pttWorkGrpUpd", "GDN": psip.address(Number(OTHER))}
        listed = texts(await file_of(world, ann), "grouplist/entry/groupnumber")
        assert listed == [OTHER, FUSED, LOCAL]
        await asyncio.sleep(1.5)
        assert not notices(ann)
        world.crash("center")
        world.change(ANN, name="reloaded")
        world.start_center()
        await asyncio.sleep(1.5)
        assert working_groups(world, ANN) == {OTHER}
        world.change(ANN, groups=(Number(LOCAL),))
        await asyncio.sleep(1.5)
        assert working_groups(world, ANN) == {LOCAL}


async def test_a_working_group_is_refused_unless_it_is_the_users():
    async with World() as world:
        ann, outsider = await world.registered(ANN, OUTSIDER)
        refused = await choose(outsider, FUSED)
        assert outcome(refused) == (403, Cause.GROUP_NOT_ON_STANDBY)
        assert ptt(refused)["service"] == "pttWorkGrpUpd"
        for group in ("36170999", BO, "junk"):
            assert outcome(await choose(ann, group)) == (404, Cause.NO_SUCH_GROUP)
        assert outcome(await choose(ann, "")) == (400, Cause.INVALID_MANDATORY_ELEMENT)
        world.change(ANN, state=State.STUNNED)
        assert outcome(await choose(ann, OTHER)) == (403, Cause.USER_BARRED)
        assert working_groups(world, ANN) == {FUSED}


async def test_choosing_a_group_enters_its_running_call(tmp_path):
    async with World(tmp_path) as world:
        ann, quiet = await world.registered(ANN, QUIET)
        await ann.dial(LOCAL)
        assert not quiet.received("INVITE")
        await choose(quiet, LOCAL)
        assert [invite.sender.uri.user for invite in quiet.received("INVITE")] == [LOCAL]


async def test_a_choice_made_with_the_trunk_down_is_stored_later(tmp_path):
    async with World(tmp_path) as world:
        (ann,) = await world.registered(ANN)
        world.wire.cut(CENTER, SWITCH)
        assert (await choose(ann, LOCAL)).status == 200
        await asyncio.sleep(10)
        assert (await choose(ann, OTHER)).status == 200
        world.wire.mend()
        await asyncio.sleep(10)
        assert working_groups(world, ANN) == {OTHER}


async def test_the_last_choice_holds_though_an_older_one_is_read_back(tmp_path):
    async with World(tmp_path) as world:
        (ann,) = await world.registered(ANN)
        await choose(ann, LOCAL)
        world.wire.cut(CENTER, SWITCH)
        await choose(ann, OTHER)
        await asyncio.sleep(1.1)  # the database still says LOCAL
        await choose(ann, LOCAL)
        world.wire.mend()
        await asyncio.sleep(10)
        assert working_groups(world, ANN) == {LOCAL}


async def test_terminals_and_radios_choose_their_working_group(tmp_path):
    both = (Number(FUSED), Number(OTHER))
    entries = [replace(each, groups=both) if each.number == RADIO else each for each in roster()]
    async with World(tmp_path, entries=entries) as world:
        for station in (await world.terminal(ANN), world.radio()):
            await station.choose_group(OTHER)
            await asyncio.sleep(1.5)
            assert working_groups(world, station.number) == {OTHER}
            with pytest.raises(Refused, match="no group"):
                await station.choose_group("36170999")
