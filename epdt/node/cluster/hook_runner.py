"""A process that runs the takeover hook, and gives the address up for a node that cannot.

It reads `take TIME`, `until TIME` and `release`. It releases by itself when that monotonic time
passes, as for a frozen node, and when its input closes, as after `kill -9`. After each run of the
hook it prints the verb, and the fault if there was one.
"""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from time import monotonic

HOOK_SECONDS = 5


def serve(hook: list[str]) -> None:
    until: float | None = None  # while the address is held
    unread = b""
    while True:
        wait = None if until is None else max(0, until - monotonic())
        if not select.select([sys.stdin], [], [], wait)[0]:
            until = None
            run(hook, "release")
            continue
        if not (data := os.read(sys.stdin.fileno(), 4096)):
            break
        *lines, unread = (unread + data).split(b"\n")
        for line in lines:
            verb, _, time = line.decode().partition(" ")
            if verb != "until":
                until = float(time) if verb == "take" else None
                run(hook, verb)
            elif until is not None:
                until = max(until, float(time))
    if until is not None:
        run(hook, "release")


def run(hook: list[str], verb: str) -> None:
    try:
        with subprocess.Popen(
            [*hook, verb], stdin=subprocess.DEVNULL, stdout=sys.stderr, start_new_session=True
        ) as process:
            try:
                status = process.wait(HOOK_SECONDS)
                fault = f"exit status {status}" if status else ""
            except subprocess.TimeoutExpired:
                # A script's children too, or one could move the address after the partner has.
                os.killpg(process.pid, signal.SIGKILL)
                fault = f"not done in {HOOK_SECONDS} s"
    except OSError as error:
        fault = str(error.strerror)
    with suppress(OSError):  # the node may be gone
        os.write(sys.stdout.fileno(), f"{verb} {fault}\n".encode())


if __name__ == "__main__":
    # A signal to the node's whole group must leave this process to clear up.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    serve(sys.argv[1:])
