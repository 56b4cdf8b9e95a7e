"""What can be told from the Dockerfile and docker-compose.yml without running them."""

import re
import tomllib

import pytest

from dispatch_console.settings import ConsoleSettings
from epdt.node.settings import check_environment, load
from epdt_cli.gateway.kinds import GatewayName, settings_kind
from etoc_core.settings import CenterSettings
from pdt_switch.settings import SwitchSettings
from soft_terminal._site.settings import SiteSettings
from tests.containers import files

KINDS = {
    "switch": SwitchSettings,
    "center": CenterSettings,
    "site": SiteSettings,
    "console": ConsoleSettings,
    **{name.value: settings_kind(name) for name in GatewayName},
}
SERVICES = files.compose(GatewayName, WITH_LIS="1")["services"]
(WORKDIR,) = files.instructions("WORKDIR")


def settings_of(name):
    with pytest.MonkeyPatch.context() as patch:
        for variable, value in files.environment(SERVICES[name]).items():
            patch.setenv(variable, value)
        check_environment(*KINDS.values())
        return load(KINDS[name])


def test_the_image_runs_epdt_as_a_fixed_user_who_owns_the_data_folder():
    (user,) = files.instructions("USER")
    uid, gid = map(int, user.split(":"))
    assert 0 not in (uid, gid)
    assert f"--owner {uid} --group {gid} --mode 700 {WORKDIR}" in files.instructions("RUN")[-1]
    assert files.instructions("ENTRYPOINT") == ['["epdt"]']  # no shell to swallow SIGTERM


def test_the_image_sets_nothing_that_would_override_a_lab_or_a_settings_file():
    assert not [line for line in files.instructions("ENV") if line.startswith("EPDT_")]


def test_every_stage_stands_on_the_base_argument():
    text = (files.ROOT / "Dockerfile").read_text()
    assert set(re.findall(r"^FROM (\S+)", text, re.MULTILINE)) == {"${BASE}"}


def test_the_build_is_given_the_wheels_sources_and_nothing_else():
    project = tomllib.loads((files.ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {*packages, project["project"]["readme"], "pyproject.toml", "constraints.txt"}
    lines = (files.ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in lines
    assert {line[1:] for line in lines if line.startswith("!")} == needed


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_confined_and_comes_with_no_secret(name):
    service = SERVICES[name]
    assert service["image"] == SERVICES["switch"]["image"]
    assert service["volumes"] == [f"{'console' if name == 'console' else 'data'}:{WORKDIR}"]
    assert not settings_of(name).data_dir.is_absolute()
    assert service["restart"] == "unless-stopped"
    assert service["read_only"]
    assert service["cap_drop"] == ["ALL"]
    assert not {"user", "privileged", "cap_add", "network_mode"} & set(service)
    assert not re.search("SECRET|PASSWORD|TOKEN|KEY", " ".join(files.environment(service)))


@pytest.mark.parametrize("name", ["center", "site", *GatewayName])
def test_both_ends_of_a_trunk_agree(name):
    switch, peer = settings_of("switch"), settings_of(name)
    assert peer.switch.address == (files.address(SERVICES["switch"]), switch.trunk.port)
    assert switch.peers[name].address == (files.address(SERVICES[name]), peer.trunk.port)


def test_with_no_profile_nothing_waits_for_a_gateway():
    services = files.compose()["services"]
    assert list(services) == ["switch", "center", "site", "console"]
    assert not any(settings_of("switch").peers[name].awaited for name in GatewayName)
    assert files.environment(services["console"])["EPDT_NODES__LIS"] == ""
    lis = f"http://{files.address(SERVICES['lis'])}:{settings_of('lis').http.port}"
    assert settings_of("console").nodes["lis"] == lis


def test_only_the_terminals_ports_the_console_and_the_api_are_published_and_on_loopback():
    def on_loopback(protocol, *ports):
        return [files.Published("127.0.0.1", port, port, protocol) for port in ports]

    center, console = settings_of("center"), settings_of("console")
    pages = range(console.voice.first_port, console.voice.first_port + console.voice.ports)
    media = range(center.media.first_port, center.media.first_port + 2 * center.media.pairs)
    assert {name: files.published(service) for name, service in SERVICES.items()} == {
        "switch": on_loopback("tcp", settings_of("switch").http.port),
        "center": [
            *on_loopback("udp", center.sip.port, center.positions.port),
            *on_loopback("tcp", center.sip.port, center.sip.tls_port, center.https.port),
            *on_loopback("udp", *media),
        ],
        **{name: [] for name in ("site", *GatewayName)},
        "console": [
            *on_loopback("tcp", console.http.port, console.secure.port),
            *on_loopback("udp", *pages),
        ],
    }


def test_the_image_names_the_ports_that_are_published():
    entries = [entry for service in SERVICES.values() for entry in service.get("ports", ())]
    (exposed,) = files.instructions("EXPOSE")
    assert set(exposed.split()) == {entry.rpartition(":")[2] for entry in entries}


def test_a_host_behind_nat_publishes_on_another_address_than_it_advertises():
    services = files.compose(EPDT_ADVERTISE="198.51.100.7", PUBLISH_ON="0.0.0.0")["services"]
    assert services["center"]["environment"]["EPDT_ADVERTISE"] == "198.51.100.7"
    assert {port.host for port in files.published(services["center"])} == {"0.0.0.0"}
    assert {port.host for port in files.published(services["switch"])} == {"127.0.0.1"}
