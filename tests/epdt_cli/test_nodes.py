"""Each node alone, from its sample file."""

import asyncio
import os
import re
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from pydantic import BaseModel

from dispatch_console.settings import ConsoleSettings
from epdt.node.settings import load
from epdt.wire.errors import SetupError
from etoc_core.settings import CenterSettings
from etoc_core.telephones.settings import SipTrunk
from pdt_switch.settings import OtherSwitch, SwitchSettings
from soft_terminal import Terminal
from soft_terminal._site.settings import Mast, SiteSettings
from tests.support.lab import EPDT, PATIENCE, complaint, epdt, free_ports, wait_for

CONFIG = Path(__file__).parents[2] / "config"
KINDS = {"center": CenterSettings, "switch": SwitchSettings, "site": SiteSettings}
SAMPLES = KINDS | {"console": ConsoleSettings}
TABLES = {"switches": OtherSwitch, "sites": Mast, "sip_trunks": SipTrunk}  # empty by default


@pytest.mark.parametrize("node", SAMPLES)
def test_a_sample_holds_the_defaults(node):
    sample, default = load(SAMPLES[node], CONFIG / f"{node}.toml"), SAMPLES[node]()
    if node == "switch":
        default = default.model_copy(update={"peers": default.all_peers})
    if node == "console":
        default = default.model_copy(update={"nodes": default.all_nodes})
    assert sample.model_dump() == default.model_dump()


def names_in(settings, section=""):
    for name, value in settings:
        if isinstance(value, BaseModel):
            yield from names_in(value, name)
        elif name in TABLES:
            yield from ((name, key) for key in TABLES[name].model_fields)
        elif name == "nodes":
            yield from ((name, node) for node in value)
        elif isinstance(value, dict) and value:
            yield from (found for each in value.values() for found in names_in(each, name))
        else:
            yield section, name


def test_every_setting_is_named_in_a_sample():
    settings, named = set(), set()
    for node, kind in SAMPLES.items():
        file, section = CONFIG / f"{node}.toml", ""
        settings |= set(names_in(load(kind, file)))
        for heading, key in re.findall(r"^(?:# )?\[(\w+)|^(?:# )?(\w+) = ", file.read_text(), re.M):
            section = heading or section
            named |= {(section, key)} if key else set()
    assert named == settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(tmp_path, encoding):
    file = tmp_path / "center.toml"
    file.write_bytes("# 中心\r\n[sip]\r\nport = 5062\r\n".encode(encoding))
    assert load(CenterSettings, file).sip.port == 5062


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (b"[sip]\nport = 70000", "sip.port = 70000 in "),
        (b"[sip]\nprot = 1", "sip.prot in .*no such setting"),
        (b"[sip]\nport 1", "line 2"),
        ("\n# 中心".encode("gbk"), "line 2: not UTF-8"),
        (b"[trunk]\ndead_after = 0.5", "twice heartbeat"),
        (b'[switch]\nsecret = "hunter2"', r"switch\.secret in "),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, named):
    file = tmp_path / "center.toml"
    file.write_bytes(text)
    with pytest.raises(SetupError, match=named) as raised:
        load(CenterSettings, file)
    assert "hunter2" not in str(raised.value)


def test_a_node_that_cannot_read_its_settings_says_so_in_one_line(tmp_path):
    assert "none.toml: No such file" in complaint(epdt("switch", "-c", "none.toml", cwd=tmp_path))


@contextmanager
def running(node, folder, **overrides):
    env = os.environ | {f"EPDT_{name.upper()}": str(value) for name, value in overrides.items()}
    command = [*EPDT, node, "--config", CONFIG / f"{node}.toml"]
    with subprocess.Popen(command, cwd=folder, env=env) as process:
        try:
            yield
            process.terminate()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


def status(port, path):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False).status_code


def test_the_nodes_started_one_by_one_make_a_system(tmp_path):
    ports = free_ports()
    own = {
        node: {key: next(ports) for key in ("http__port", "trunk__port", "trunk__voice_port")}
        for node in KINDS
    }
    at = {node: f"127.0.0.1:{own[node]['trunk__port']}" for node in KINDS}
    sip = next(ports)
    own["center"] |= {"positions__port": next(ports), "https__port": next(ports)}
    own["center"] |= {"sip__tls_port": next(ports)}
    own["center"] |= {"sip__port": sip, "media__first_port": next(p for p in ports if p % 2 == 0)}
    own["center"] |= {"switch__address": at["switch"]}
    own["site"] |= {"switch__address": at["switch"], "echo": "36120201"}
    own["switch"] |= {f"peers__{node}__address": at[node] for node in ("center", "site")}
    web = {node: own[node]["http__port"] for node in KINDS}

    def site_is_in_the_call():
        metrics = httpx.get(f"http://127.0.0.1:{web['site']}/metrics", trust_env=False)
        return "epdt_calls_started_total 1" in metrics.text

    async def echoed(password):
        async with Terminal("36170200", f"127.0.0.1:{sip}", password=password) as terminal:
            call = await terminal.call("36179900")
            await asyncio.to_thread(wait_for, site_is_in_the_call, "the site")
            await call.send([bytes(6)] * 5)
            await call.release_floor()
            return (await call.listen()).talker

    with ExitStack() as nodes:
        nodes.enter_context(running("center", tmp_path, **own["center"]))
        wait_for(lambda: status(web["center"], "/healthz") == 200, "the Center")
        assert status(web["center"], "/readyz") == 503
        nodes.enter_context(running("switch", tmp_path, demo="true", **own["switch"]))
        wait_for(lambda: status(web["switch"], "/healthz") == 200, "the switch")
        nodes.enter_context(running("site", tmp_path, **own["site"]))
        wait_for(lambda: all(status(port, "/readyz") == 200 for port in web.values()), "trunks")
        password = re.search(r"36170200 .* password (\w+)", epdt("accounts", cwd=tmp_path).stdout)
        assert asyncio.run(asyncio.wait_for(echoed(password[1]), PATIENCE)) == "36120201"
