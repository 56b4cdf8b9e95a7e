"""Fuzzes our parsers with atheris: python -m tests.fuzz [TARGET ...] [--seconds 600]

Time is counted in CPU seconds, so a busy machine changes no verdict. The first byte of an input
picks one of the target's parsers. A run goes on past a finding, and keeps one input for each.
"""

import argparse
import os
import random
import resource
import signal
import subprocess
import sys
import time
import traceback
import zlib
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["epdt", "gateways"]):
    from tests.fuzz.harness import TARGETS, accepts, parsers_of

MAX_BYTES = 6144
SLOW_SECONDS = 0.5  # for one input, with all its checks and atheris's counting
MAX_GROWTH_KIB = 64 << 10
# libFuzzer favours short inputs, and cost that grows as a square shows only in long ones.
STRETCH_ONE_IN, STRETCHED_BYTES = 1000, (1000, 16_000, 32_000)  # each just under a limit
WORDS = ("\r\n", "\r\n ", "：", "；", "\x85", "\u2028", "\ufeff", "²", "ſ", "İ", "%0A", "9" * 21)
WORDS += ("\\ud800", "&#13;", "NaN", "1e999", "null", "true", "[]", "{}", "-1")


class Run:
    def __init__(self, target, folder, seconds):
        with atheris.instrument_imports(include=["epdt", "gateways"]):
            self.parsers = list(parsers_of(target).items())
        self.target, self.folder, self.seconds = target, folder, seconds
        self.executions, self.slowest, self.findings = 0, 0.0, set()
        self.began = time.process_time()
        self.stopped = False

    def start(self):
        corpus, words = self.folder / "corpus", self.folder / "words"
        corpus.mkdir(parents=True, exist_ok=True)
        for index, (name, parser) in enumerate(self.parsers):
            for count, seed in enumerate(parser.seeds):
                (corpus / f"{name}-{count}").write_bytes(bytes([index]) + seed)
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS)
        words.write_text("".join(f'"{word}"\n' for word in escaped))
        options = [f"-max_len={MAX_BYTES}", f"-dict={words}", f"-artifact_prefix={self.folder}/"]
        options += ["-timeout=1000000", "-verbosity=0", "-handle_int=0", "-handle_term=0"]
        signal.signal(signal.SIGVTALRM, self._interrupt)
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: setattr(self, "stopped", True))
        atheris.Setup([self.target, *options, str(corpus)], self._execute)
        atheris.Fuzz()

    def _execute(self, data):
        if self.stopped or time.process_time() - self.began >= self.seconds:
            self._finish()
        if data:
            name, parser = self.parsers[data[0] % len(self.parsers)]
            self._try(name, parser, data[1:])
            if len(data) > 1 and self.executions % STRETCH_ONE_IN == 0:
                self._try(name, parser, stretched(data[1:]))

    def _try(self, name, parser, data):
        self.executions += 1
        began, memory = time.process_time(), peak_kib()
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, SLOW_SECONDS)
            try:
                accepts(parser.check, data)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            assert peak_kib() - memory < MAX_GROWTH_KIB, "the input took too much memory"
        except (Exception, TooSlow) as error:  # noqa: BLE001
            self._keep(name, data, error)
        self.slowest = max(self.slowest, time.process_time() - began)

    def _interrupt(self, *_):
        raise TooSlow

    def _keep(self, name, data, error):
        lines = [line for _, line in traceback.walk_tb(error.__traceback__)]
        place = b"" if isinstance(error, TooSlow) else str(lines).encode()
        finding = f"{name}-{type(error).__name__}-{zlib.crc32(place):08x}"
        if finding not in self.findings:
            self.findings.add(finding)
            (self.folder / f"{finding}.input").write_bytes(data)
            told = "".join(traceback.format_exception(error))
            (self.folder / f"{finding}.txt").write_text(told, errors="backslashreplace")

    def _finish(self):
        print(
            f"{self.target}: {time.process_time() - self.began:.0f} CPU s,",
            f"{self.executions} executions, slowest {self.slowest * 1000:.0f} ms,",
            f"peak {peak_kib() >> 10} MiB, {len(self.findings)} findings in {self.folder}",
            flush=True,
        )
        os._exit(bool(self.findings))  # libFuzzer takes any other way out for a crash


class TooSlow(BaseException):
    """No parser's `except` may catch it."""


def peak_kib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def stretched(data):
    dice = random.Random(data)
    at = dice.randrange(len(data))
    piece = data[at : at + dice.choice((1, 1, 2, 3, 5, 8, 20, 60))]
    room = dice.choice(STRETCHED_BYTES) - len(data)
    return data[:at] + piece * (room // len(piece)) + data[at:]


def main():
    command = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    command.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    command.add_argument("--seconds", type=float, default=600, help="of CPU, for each target")
    command.add_argument("--folder", type=Path, default=Path("build/fuzz"))
    asked = command.parse_args()
    targets = asked.targets or TARGETS
    if unknown := set(targets) - set(TARGETS):
        command.error(f"there is no target {min(unknown)}")
    if len(targets) == 1:
        Run(targets[0], asked.folder / targets[0], asked.seconds).start()
    # libFuzzer runs once in a process.
    one = [sys.executable, "-m", "tests.fuzz", f"--seconds={asked.seconds}"]
    one.append(f"--folder={asked.folder}")
    statuses = [subprocess.call([*one, target]) for target in targets]
    sys.exit(any(statuses))


main()
