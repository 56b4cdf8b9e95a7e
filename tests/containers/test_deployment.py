"""The compose services' own commands, environments and health checks, on separate hosts."""

import json
import re
import sys

from tests.containers import files, visitor
from tests.containers.hosts import HOST, deployment
from tests.support.lab import wait_for
from tests.support.programs import program

ROSTER = """\
number,name,kind,password,groups
36179901,Rescue,group,,
36170300,Crew,terminal,change-me,36179901
"""


def visit(namespace, *arguments):
    return json.loads(namespace.run(sys.executable, visitor.__file__, *arguments).stdout)


def bring_up(system):
    system.up("switch", "center", "site", "console")
    for name in ("center", "site"):
        address = f"127.0.0.1:{system[name].service['environment']['EPDT_HTTP__PORT']}"
        wait_for(
            lambda name=name, address=address: (
                visit(system[name].namespace, "get", address, "/readyz") == 200
            ),
            f"the {name}'s trunk",
        )


def accounts(system):
    printed = system["switch"].execute("epdt", "accounts").stdout
    return [":".join(found) for found in re.findall(r"(\d{8}) .* password (\w+)", printed)]


def report_a_position(system, namespace, advertised, folder):
    certificate = folder / "https.crt"
    certificate.write_text(system["center"].execute("cat", "epdt-data/https.crt").stdout)
    account, switch = accounts(system)[0], system["switch"]
    configuration = visit(namespace, "report", advertised, account, certificate)
    assert set(re.findall(r"\d+\.\d+\.\d+\.\d+", configuration)) == {advertised}
    api = ("--api", "http://127.0.0.1:8080", "--token", switch.execute("epdt", "token").stdout)
    user = switch.execute("epdt", "dispatch", "users", account.partition(":")[0], *api).stdout
    assert "longitude=119.5 latitude=34.25" in user


def call_the_echo_radio(system, namespace, advertised):
    """Returns the text of all that the terminals received."""
    result = visit(namespace, "call", f"{advertised}:5060", *accounts(system)[:2])
    spoken = [frame.hex() for frame in visitor.FRAMES]
    assert result["heard"] == {"caller": spoken, "member": spoken}

    assert {"SIP/2.0", "INVITE", "BYE"} <= {text.split(" ")[0] for text in result["received"]}
    received = "\n".join(result["received"])
    containers = {files.address(each.service) for each in system.containers.values()}
    assert containers.isdisjoint(re.findall(r"\d+\.\d+\.\d+\.\d+", received))
    # The software terminal would have coped with a wrong address in SDP. Others do not.
    assert set(re.findall(r"c=IN IP4 (\S+)", received)) == {advertised}
    return received


def work_the_console(system, namespace, url, folder):
    program("chromium")
    logins = system["switch"].execute("epdt", "operator", "list").stdout
    password = re.search(r"admin .*password (\w+)", logins)[1]
    module = "tests.containers.duty_officer"
    namespace.run(sys.executable, "-m", module, url, password, folder, cwd=files.ROOT)


def test_terminals_on_another_machine_need_only_the_advertised_address(tmp_path):
    with deployment(tmp_path, EPDT_ADVERTISE=HOST) as system:
        bring_up(system)
        call_the_echo_radio(system, system.outside, HOST)
        report_a_position(system, system.outside, HOST, tmp_path)
        work_the_console(system, system.outside, f"https://{HOST}:8444", tmp_path)

        trunk = [f"{port}/udp" for port in range(5080, 5086)]
        http = [f"{port}/tcp" for port in (8080, 8081, 8082, 8088)]
        system.host.run("tee", "/proc/sys/net/ipv4/icmp_ratelimit", input="0")
        assert visit(system.outside, "refused", HOST, *trunk, *http) == trunk + http

        for container in reversed(system.containers.values()):
            assert container.stop() == 0
            assert not container.healthy()


def test_with_no_setting_it_serves_its_own_host_through_the_gateway_and_nobody_else(tmp_path):
    with deployment(tmp_path) as system:
        bring_up(system)
        received = call_the_echo_radio(system, system.host, "127.0.0.1")
        assert f"received={system.gateway}" in received
        report_a_position(system, system.host, "127.0.0.1", tmp_path)
        work_the_console(system, system.host, "http://127.0.0.1:8088", tmp_path)

        token = system["switch"].execute("epdt", "token").stdout.strip()
        api = ("get", "127.0.0.1:8080", "/api/subscribers")
        assert visit(system.host, *api) == 401
        assert visit(system.host, *api, token) == 200

        ports = ["5060/udp", "5070/udp", "20000/udp", "5061/tcp", "8443/tcp", "8080/tcp"]
        ports += ["8088/tcp", "8444/tcp", "20100/udp"]
        assert visit(system.outside, "refused", HOST, *ports) == ports


def test_a_roster_without_the_echo_radio_survives_a_restart(tmp_path):
    with deployment(tmp_path) as system:
        switch = system["switch"]
        system.up("switch")
        switch.execute("epdt", "roster", "load", "/dev/stdin", input=ROSTER)
        assert switch.stop() == 0

        system.up("switch", "site")
        token = switch.execute("epdt", "token").stdout.strip()
        api = (system.host, "get", "127.0.0.1:8080")
        assert visit(*api, "/api/subscribers/36170300", token) == 200
        assert visit(*api, f"/api/subscribers/{visitor.ECHO_RADIO}", token) == 404
