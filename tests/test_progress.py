"""What long work shows while it runs."""

import io
import subprocess
import sys
import threading
import time

import pytest

import theory
from mc.support.progress import counted, stage, watched
from theory.cli import console


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, words):
        deadline = time.monotonic() + 60
        while words not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


def test_a_log_gets_the_outer_count_and_the_inner_stage(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(False))
    with theory.showing_progress(every=0):
        screen.wait_for(": working\n")
        with stage("rows", 1000) as rows, stage("the middle"), stage("a cell"):
            screen.wait_for(": rows, 0 of 1,000; a cell\n")
            time.sleep(0.1)
            rows.done = 21
            screen.wait_for(": rows, 21 of 1,000, about ")
    assert "middle" not in screen.getvalue()


def test_bars_keep_a_label_as_text_and_make_way_for_a_result(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    monkeypatch.setattr(sys, "stdout", screen)
    with theory.showing_progress(every=0), stage("[red]rows", 4):
        screen.wait_for("[red]rows, 0 of 4")
        console.show("the result")
    assert "\x1b[2Kthe result\n" in screen.getvalue()  # the line was erased first
    assert sys.stderr is screen


def test_quick_work_shows_nothing_and_leaves_no_thread(capsys):
    threads = threading.active_count()
    with pytest.raises(theory.InputError), theory.showing_progress(every=1e9):
        theory.MModel(M=0)
    assert capsys.readouterr().err == "" and threading.active_count() == threads


def test_a_loop_that_is_left_early_ends_its_stage():
    with watched() as stages:
        for _ in counted("rows", range(3)):
            assert len(stages) == 1
            break
        assert stages == []


@pytest.mark.slow
def test_a_command_shows_its_stages_while_its_workers_run():
    script = (
        "import functools, theory.progress as p\n"
        "p.showing_progress = functools.partial(p.showing_progress, every=0)\n"
        "import theory.cli as c; c.main()"
    )
    line = "simulate --M 5 --r 3 --N 1000 --runs 2000 --seed 1 --workers 2"
    done = subprocess.run(
        [sys.executable, "-c", script, *line.split()], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0 and ": runs, " in done.stderr and "second" not in done.stdout
