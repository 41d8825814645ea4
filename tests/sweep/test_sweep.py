import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import mc
import theory
from theory.sweep.cluster import dask_executor
from theory.sweep.store import exclusive

LINE = "sweep --M 2,3 --N 100 --r 0.5:2:3 --runs 200 --seed 1 --out s.csv"
GRID = {"M": [2, 3], "N": [100], "r": [0.5, 1, 2], "runs": 200, "rng": 1}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "s.csv"
    theory.run_sweep(path, **GRID, workers=1)
    return path.read_bytes()


@pytest.mark.slow
def test_simulation_and_prediction_side_by_side(cli, unbroken):
    assert cli(LINE + " --workers 2 --plot s.png").status == 0
    assert Path("s.csv").read_bytes() == unbroken and Path("s.png").exists()
    rows = list(csv.DictReader(unbroken.decode().splitlines()))
    assert [(row["M"], row["r"]) for row in rows[:4]] == [
        ("2", "0.5"),
        ("2", "1"),
        ("2", "2"),
        ("3", "0.5"),
    ]
    for row in rows:
        assert abs(float(row["tau"]) - float(row["predicted_tau"])) < 0.05 * float(
            row["tau"]
        ) + 4 * float(row["tau_se"])


@pytest.mark.parametrize("kept", [0, 20, 700, -2, -1])
def test_goes_on_from_any_byte(cli, unbroken, kept):
    Path("s.csv").write_bytes(unbroken[:kept])
    assert cli(LINE + " --workers 1").status == 0
    assert Path("s.csv").read_bytes() == unbroken


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize("how", ["kill", "full disk"])
def test_goes_on_after_a_real_failure(cli, unbroken, how):
    import resource

    def small_disk():
        if how == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))

    command, out = (
        [sys.executable, "-B", "-m", "theory", *LINE.split(), "--workers=1"],
        Path("s.csv"),
    )
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=small_disk) as process:
        while process.poll() is None and not (
            how == "kill" and out.exists() and out.stat().st_size > 300
        ):
            time.sleep(0.01)
        if how == "kill":
            assert "another sweep" in cli(LINE).err
            process.kill()
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert cli(LINE.replace("--seed 1", "--workers 1")).status == 0
    assert out.read_bytes() == unbroken


@pytest.mark.parametrize(
    "change",
    ["--runs 201", "--seed 2", "--start equal", "--rejection 0.1", "--method leap", "--max-time 9"],
)
def test_other_settings_are_never_mixed_in(cli, unbroken, change):
    Path("s.csv").write_bytes(unbroken)
    assert cli(f"{LINE} {change}").status == 2
    assert Path("s.csv").read_bytes() == unbroken


@pytest.mark.parametrize(
    "spoil",
    [
        lambda _: b"my,data\n1,2\n",
        lambda _: b"\xff\xfe",
        lambda old: old.replace(b",1\n", b",2\n"),
        lambda old: old.replace(b",1\n", b",3\n"),
        lambda old: old.replace(b",0.5,", b",half,", 1),
        lambda old: old.replace(b",0.5,", b",0.5,about ", 1),
    ],
)
def test_other_files_are_left_alone(cli, unbroken, spoil):
    Path("s.csv").write_bytes(spoil(unbroken))
    assert cli(LINE).status == 2
    assert Path("s.csv").read_bytes() == spoil(unbroken)


def test_a_stored_file_of_format_1_opens_whole(tmp_path):
    stored = Path(__file__).parents[1] / "data/sweep_format_1.csv"
    path = Path(shutil.copy(stored, tmp_path))
    rows = theory.run_sweep(path, M=[2], N=[100], r=[0.5, 2, 3], runs=50, workers=1)
    assert path.read_bytes().startswith(stored.read_bytes()) and len(rows) == 3


def test_format_1_keeps_its_columns_and_the_seed_of_each_point(tmp_path):
    stored = Path(__file__).parents[1] / "data/sweep_saved_by_pandas.csv"
    rows = theory.run_sweep(tmp_path / "s.csv", M=[2], N=[20], r=[0.5, 2], runs=20, rng=7)
    old = list(csv.DictReader(stored.read_text().splitlines()))
    assert list(rows[0]) == list(old[0])
    seeds = {  # of the stored rows
        0.5: 291930336086650659605207999641945073133,
        2: 180684056269702194271163209080219113800,
    }
    for row, (r, seed) in zip(rows, seeds.items(), strict=True):
        assert row["tau"] == mc.consensus_times(theory.MModel(2, r=r), 20, runs=20, rng=seed).mean


def test_threads_give_the_same_file(tmp_path):
    grid = {"M": [2], "N": [20, 100], "r": [0, 0.5, 2], "runs": 20, "rng": 1}
    rows = theory.run_sweep(tmp_path / "one.csv", **grid, workers=1)
    with ThreadPoolExecutor(4) as threads:
        theory.run_sweep(tmp_path / "many.csv", **grid, executor=threads)
    assert (tmp_path / "one.csv").read_bytes() == (tmp_path / "many.csv").read_bytes()
    assert "froze" in rows[0]["note"] and not rows[-1]["note"]


def test_an_error_cancels_the_points_on_the_callers_pool(tmp_path):
    futures = []

    class Pool(ProcessPoolExecutor):
        def submit(self, job):
            futures.append(super().submit(job))
            return futures[-1]

    def fail(done, total):
        if done:
            raise KeyError

    grid = {"M": [2], "N": range(20, 80), "r": [1], "runs": 200}
    with Pool(1) as pool, pytest.raises(KeyError):
        theory.run_sweep(tmp_path / "s.csv", **grid, executor=pool, progress=fail)
    assert sum(future.cancelled() for future in futures) > 40
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 2


def test_the_lock_is_refused_twice_in_one_process(tmp_path):
    with exclusive(tmp_path / "s.csv"):
        for _ in range(2):
            with pytest.raises(theory.InputError, match="another sweep"):
                theory.run_sweep(tmp_path / "s.csv", **GRID)
    assert not list(tmp_path.iterdir())


def test_a_point_out_of_reach_gets_a_note(tmp_path):
    (row,) = theory.run_sweep(tmp_path / "s.csv", M=[10], N=[1000], r=[100])
    assert row["tau"] is None and row["predicted_tau"] > 1e18 and "years" in row["note"]


@pytest.mark.slow
def test_blas_threads_do_not_alter_the_file(tmp_path):
    line = "sweep --M 5 --N 1000 --r 0.1,1.13524 --runs 2 --seed 1 --workers 1 --out"
    for threads in "12":
        command = [sys.executable, "-m", "theory", *line.split(), tmp_path / threads]
        subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": threads}, check=True)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_a_doubtful_prediction_gets_a_note(tmp_path):
    (row,) = theory.run_sweep(tmp_path / "s.csv", M=[12], N=[100], r=[1.1], runs=2)
    assert row["predicted_tau"] > 0 and "% off" in row["note"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # Dask's own, about sockets and deprecations
def test_dask_with_a_worker_lost(tmp_path, unbroken, cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim = cluster.workers[0].process.process

        def lose_a_worker(done, total):
            if done == 1:
                os.kill(victim.pid, signal.SIGKILL)

        with dask_executor(cluster.scheduler_address) as executor:
            theory.run_sweep(
                tmp_path / "lost.csv", **GRID, executor=executor, progress=lose_a_worker
            )
        assert not victim.is_alive()
        assert cli(LINE, "--scheduler", cluster.scheduler_address).status == 0
    assert (tmp_path / "lost.csv").read_bytes() == Path("s.csv").read_bytes() == unbroken


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_dask_that_dies_for_good(tmp_path, monkeypatch, victim):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("theory.sweep.cluster._GRACE", 2)
    monkeypatch.setitem(
        sys.modules["dask.config"].config["distributed"]["comm"]["timeouts"], "connect", "2s"
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    grid = {"M": [2], "N": range(20, 80), "r": [1], "runs": 200}
    with distributed.LocalCluster(
        1, threads_per_worker=1, processes=False, protocol="tcp", **options
    ) as cluster:

        def fail(done, total):
            if done == 1:
                cluster.sync(
                    (cluster.scheduler if victim == "scheduler" else cluster.workers[0]).close
                )

        with (
            pytest.raises(theory.SolverError, match=f"(?s){victim}.*rows are kept"),
            dask_executor(cluster.scheduler_address) as executor,
        ):
            theory.run_sweep(tmp_path / "s.csv", **grid, executor=executor, progress=fail)
    assert 2 <= len((tmp_path / "s.csv").read_text().splitlines()) < 60
