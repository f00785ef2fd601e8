"""Installing: the choice of interpreter, and the message for a missing extra."""

import os
import subprocess
import sys

import pytest
from checkouts import Checkout

# Stands in for an interpreter: it answers the check of its version, and "makes" an environment.
INTERPRETER = """#!/bin/sh
case "$1" in
  -c) exec '{real}' -c "import sys; sys.version_info = (3, {minor}, 0); $2" ;;
  -m) [ "$2" = venv ] || exit 0
      mkdir -p .venv/bin; cp "$0" .venv/bin/python; cp "$0" .venv/bin/pip
      echo {minor} >.venv/minor ;;
esac
"""


@pytest.mark.parametrize(("newest", "chosen"), [(13, "13"), (14, None)])
def test_make_passes_over_a_python_that_the_pins_exclude(newest, chosen, tmp_path):
    project = Checkout(tmp_path)
    project.write("requirements.txt", "")
    minors = {"python3": 14, "python3.13": newest, "python3.12": 14, "python3.11": 14}
    for name, minor in minors.items():
        project.write(f"bin/{name}", INTERPRETER.format(real=sys.executable, minor=minor))
        (project.root / "bin" / name).chmod(0o755)
    path = {"PATH": f"{project.root / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    said = project.make("venv", "PYTHON=", environment=path, fails=chosen is None)
    if chosen:
        assert (project.root / ".venv/minor").read_text().strip() == chosen
    else:
        assert "Install Python 3.11, 3.12 or 3.13" in said


def test_the_simulations_name_their_extra():
    code = "import sys; sys.modules['joblib'] = None; import matcp.simulation"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'matcp[studies]'" in done.stderr
