"""What a user installs is enough to run, away from the checkout and without the dev extras."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.programs import program, unavailable

ROOT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    def run(*command):
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        result = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=900
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    venv = tmp_path / "venv"
    pip = (sys.executable, "-m", "pip", "--python", venv / "bin/python")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    (wheel,) = tmp_path.glob("*.whl")
    run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", wheel)
    assert run(venv / "bin/epdt", "demo").count("voice frames arrived") == 2

    program("git")
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    # Only what is committed is installed, so this finds a file that was never added.
    run(*pip, "install", "--no-deps", "--force-reinstall", f"git+{ROOT.as_uri()}")
    assert run(venv / "bin/epdt", "demo").count("voice frames arrived") == 2
