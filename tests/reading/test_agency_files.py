"""Files in the layouts of agencies are read with no option, or with the command that is advised."""

import shlex

import numpy as np
import pytest
from agency_layouts import ADVISED, PLAIN

import matcp
from matcp import flags
from matcp.cli import main


def save(content, folder):
    path = folder / "the data"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def assert_panel(x, times, values):
    assert x.get_index("time").tolist() == list(times)
    np.testing.assert_array_equal(x.values, values)


def advised_options(path, capsys, *given):
    """Run the command, and return the options of the one that its message suggests."""
    assert main(["detect", path, *given]) == 2
    _, command = capsys.readouterr().err.splitlines()
    program, action, file, *words = shlex.split(command)
    assert (program, action, file) == ("matcp", "detect", path)
    words = [
        part for word in words for part in (word.split("=", 1) if word[:2] == "--" else [word])
    ]
    names = [word[2:].replace("-", "_") for word in words[::2]]
    return flags.split(dict(zip(names, words[1::2], strict=True)))[0]


@pytest.mark.parametrize("layout", PLAIN)
def test_no_option_is_needed(layout, tmp_path):
    content, times, values = PLAIN[layout]
    assert_panel(matcp.read(save(content, tmp_path)), times, values)


@pytest.mark.parametrize("layout", ADVISED)
def test_one_message_gives_a_command_that_works(layout, tmp_path, capsys):
    content, times, values = ADVISED[layout]
    path = save(content, tmp_path)
    assert_panel(matcp.read(path, **advised_options(path, capsys)), times, values)
