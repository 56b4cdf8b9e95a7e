"""A real `epdt lab` on loopback, as a user starts it."""

import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager

import httpx

from epdt_cli.lab import ports

EPDT = (sys.executable, "-m", "epdt_cli")
PATIENCE = 60  # seconds; a bound on a hang, not a measure of speed


def epdt(*arguments, env=None, **options):
    return subprocess.run(
        [*EPDT, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
        env=os.environ | (env or {}),
        **options,
    )


def complaint(result):
    """The one line with which a command gave up."""
    assert result.returncode != 0, result.stdout
    assert len(result.stderr.splitlines()) == 1, result.stderr
    assert result.stderr.startswith("epdt: ")
    return result.stderr


def free_ports():
    """A few dozen in a row, from an even one."""
    return ports.free_ports(ports.LOOPBACK)


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


class Lab:
    def __init__(self, folder, process):
        self.folder = folder
        self.process = process

    @property
    def facts(self):
        return json.loads((self.folder / "lab.json").read_text())

    @property
    def sip(self):
        return self.facts["sip"]

    @property
    def printed(self):
        return (self.folder / "printed.txt").read_text()

    def settings(self, node):
        return tomllib.loads((self.folder / f"{node}.toml").read_text())

    def request(self, method, path, node="pdt", body=None):
        facts = self.facts
        token = {"Authorization": f"Bearer {facts['token']}"}
        url = facts["http"][node] + path
        return httpx.request(
            method, url, headers=token, json=body, trust_env=False, timeout=PATIENCE
        )

    def get(self, path, node="pdt"):
        return self.request("GET", path, node).raise_for_status().json()

    def until_registered(self, number):
        wait_for(lambda: self.get(f"/api/subscribers/{number}")["registered"], "the switch to know")

    def metric(self, name, node="etoc"):
        """`name` includes any labels. One that has never been counted is 0."""
        lines = self.request("GET", "/metrics", node).text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))

    def assert_nothing_left(self):
        for node in self.facts["http"]:
            if node != "lis":  # which carries none
                wait_for(lambda n=node: not self.get("/api/calls", n), f"{node}'s calls to end")
            assert self.metric("epdt_errors_total", node) == 0
        wait_for(lambda: self.metric("epdt_media_paths") == 0, "the media ports to be freed")


@contextmanager
def running_lab(folder, roster=None, env=None, arguments=("--free-ports",), console=False):
    """`roster` is the text of one. What the lab prints goes to `folder/printed.txt`."""
    folder.mkdir(exist_ok=True)
    command = [*EPDT, "lab", "--dir", str(folder), *arguments]
    command += [] if console else ["--no-console"]  # which takes seconds to start
    if roster:
        (folder / "roster.csv").write_text(roster, encoding="utf-8")
        command += ["--roster", str(folder / "roster.csv")]
    printed = folder / "printed.txt"
    with printed.open("w") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=os.environ | (env or {})
        )
    try:
        wait_for(lambda: (folder / "lab.json").exists() or process.poll() is not None, "the lab")
        assert process.poll() is None, printed.read_text()
        yield Lab(folder, process)
    finally:
        process.terminate()
        process.wait(PATIENCE)


class Running:
    """A command that goes on beside the test."""

    def __init__(self, process, output):
        self.process = process
        self._output = output
        self._read = 0

    @property
    def printed(self):
        return self._output.read_text(errors="replace")

    def type(self, *lines):
        print(*lines, sep="\n", file=self.process.stdin, flush=True)

    def shows(self, text):
        """Waits for a line with this text, after the last that was waited for, and returns it."""

        def found():
            ended, lines = self.process.poll() is not None, self.printed.split("\n")[:-1]
            for index in range(self._read, len(lines)):
                if text in lines[index]:
                    self._read = index + 1
                    return lines[index]
            assert not ended, self.printed
            return None

        return wait_for(found, repr(text))


@contextmanager
def running_epdt(output, *arguments, stdin=subprocess.PIPE):
    with output.open("w") as file:
        process = subprocess.Popen(
            [*EPDT, *map(str, arguments)],
            stdin=stdin,
            stdout=file,
            stderr=file,
            text=True,
        )
    running = Running(process, output)
    with process:
        try:
            yield running
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(PATIENCE)
            finally:
                process.kill()
                print(running.printed)  # pytest shows it if the test has failed
    assert "Traceback" not in running.printed


@contextmanager
def running_terminal(lab, number, stdin=subprocess.PIPE):
    """`epdt terminal`, once the switch knows of it."""
    output = lab.folder / f"{number}.txt"
    with running_epdt(output, "terminal", number, "--dir", lab.folder, stdin=stdin) as terminal:
        terminal.shows("Registered as")
        lab.until_registered(number)
        yield terminal
