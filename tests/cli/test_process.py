"""The command as a real process: signals, pipes, terminals and limits."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from theory.cli import console

COMMAND = [sys.executable, "-m", "theory"]
posix = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's process table")


def run(line, **options):
    return subprocess.run(
        [*COMMAND, *line.split()], capture_output=True, text=True, timeout=120, **options
    )


def test_help_loads_no_heavy_library():
    done = run("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "reproduce" in done.stdout
    assert not any(name in done.stderr for name in ("sympy", "scipy", "matplotlib"))


def test_a_terminal_without_utf8():
    done = run("derive closure --M 2", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "sigma_plus" in done.stdout and "tau1" in done.stdout


def test_a_closed_pipe():
    line = "trajectory --M 2 --r 1 --until 9 --points 20000"
    with subprocess.Popen(
        [*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read()


@pytest.mark.slow
def test_the_spawn_start_method():
    line = "simulate --rule voter --N 20 --runs 1200 --seed 1 --json"
    script = "import multiprocessing as m, theory.cli as c; m.set_start_method('spawn'); c.main()"
    spawned = subprocess.run(
        [sys.executable, "-c", script, *line.split(), "--workers=2"],
        capture_output=True,
        timeout=120,
    )
    assert json.loads(spawned.stdout) == json.loads(run(line + " --workers=1").stdout)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_no_orphans(how):
    line = "simulate --M 5 --r 3 --N 1000 --runs 20000 --workers 2"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        children = f"/proc/{process.pid}/task/{process.pid}/children"
        while process.poll() is None and len(subprocess.getoutput(f"cat {children}").split()) < 2:
            time.sleep(0.1)
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGINT) if how == "interrupt" else process.kill()
        # The pipe closes only when every worker that shares it is gone.
        _, errors = process.communicate(timeout=10)
    assert b"Traceback" not in errors and process.returncode == (130 if how == "interrupt" else -9)


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    "line",
    [
        "derive rates --M 1e9",
        "f --M 5 --N 9^9^9^9",
        "exact --M 200 --r 1 --N 1e100",
        "derive rates --rule /dev/zero",
        "simulate --M 2 --r 1 --start /dev/zero",
        "trajectory --M 5 --r 1 --N 100 --by mc --until 1 --runs 1e7",
        "sweep --M 2 --N 1e2:1e9:1000 --r 1:2:1000 --out /nowhere.csv",
    ],
)
def test_refusals_fit_a_cap_on_memory_and_time(line):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    done = run(line, preexec_fn=cap)
    said = [each for each in done.stderr.splitlines() if not each.startswith("after ")]
    assert done.returncode == 2 and len(said) == 1


@pytest.mark.slow
def test_redirected_files_are_utf8(tmp_path):
    rule = tmp_path / "rule.toml"
    text = 'states = ["sí", "日"]\n[[transition]]\npair = ["sí", "日"]\nto = ["sí", "sí"]'
    rule.write_text(text, encoding="utf-8")
    for line in ("trajectory --until 1", "derive rates --format latex"):
        out = subprocess.check_output(
            [*COMMAND, *line.split(), "--rule", rule],
            env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        )
        assert "í" in out.decode() and "日" in out.decode()


def test_a_closed_pipe_as_windows_reports_it(monkeypatch):
    def write(text):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(write=write))
    with pytest.raises(BrokenPipeError):
        console.show("a result")


def test_blas_is_capped_at_one_thread():
    code = (
        "import atexit, threadpoolctl as t; from theory.cli import main\n"
        "atexit.register(lambda: print({p['num_threads'] for p in t.threadpool_info()})); main()"
    )
    env = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    line = [sys.executable, "-c", code, "exact", "--rule", "voter", "--N", "4"]
    assert subprocess.check_output(line, env=env, text=True).endswith("{1}\n")
