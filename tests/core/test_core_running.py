"""Read-only installs, progress and interruption."""

import os
import pty
import select
import signal
import subprocess
import sys
import termios

import numba
import pytest

from matcp.compiled import _Notice, compiled


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(double)
    assert compiled(double)(21) == 42


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling(terminal, monkeypatch, capsys):
    def double(x):
        return 2 * x

    double.__module__ = "matcp.example"
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with numba.core.event.install_listener("numba:compile", _Notice()):
        assert numba.njit(double)(21) == 42
    assert ("compiling" in capsys.readouterr().err) == terminal


@pytest.mark.slow
def test_a_long_call_shows_progress_on_a_terminal_and_stops_on_ctrl_c():
    code = (
        "import matcp, numpy\n"
        "x = numpy.random.default_rng(0).normal(size=(500, 20, 20))\n"
        "matcp.cusum_test(x, procedure='paper', n_boot=5 * 10**6, workers=2)"
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    child = subprocess.Popen(
        [sys.executable, "-c", code],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        shown = b""
        while b"bootstrap" not in shown:  # A notice of compiling may come first.
            assert select.select([screen], [], [], 120)[0]
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == -signal.SIGINT
    finally:
        child.kill()
        os.close(screen)
        os.close(terminal)
