"""A scratch checkout, in a folder with a space in its name, in which tests run make."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).resolve().parents[2]


def notebook(parameters="", code="", text=""):
    defaults = f'profile = "quick"\noutput_dir = "build/quick"\n{parameters}'
    cells = [
        new_markdown_cell(f"# A title\n\nA summary.\n\n{text}"),
        new_code_cell(defaults, metadata={"tags": ["parameters"]}),
        new_code_cell(code),
    ]
    return new_notebook(cells=cells)


class Checkout:
    def __init__(self, parent):
        if not shutil.which("make"):
            pytest.skip("make is not installed")
        self.root = parent / "my checkout"
        self.root.mkdir()
        shutil.copy(ROOT / "Makefile", self.root)

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def make(self, *arguments, fails=False, environment=None):
        """Return what make prints, free of the settings of a make that is running the tests."""
        kept = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ}
        kept |= {"OFFLINE": "1", "OPENBLAS_NUM_THREADS": "1", **(environment or {})}
        done = subprocess.run(
            ["make", f"PYTHON={sys.executable}", *arguments],
            cwd=self.root,
            env=kept,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert bool(done.returncode) == fails, done.stdout
        return done.stdout
