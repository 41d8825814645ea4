import csv
import sys
from pathlib import Path

import pytest

import mc
import theory
from theory.files.output import csv_text, write_whole


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("f --M 5 --N 10^18 --digits 20", {"f": "51.540632615915340814"}),
        ("f --M 5 --N 1_000 --digits 2", {"f": "13"}),
        ("f --M 5 --N 1", {"f": "0"}),
        (
            "exact --M 1 --r 1 --start 5,5 --rational",
            {
                "tau": "1627/140",
                "configurations": 11,
                "wins": {"-1": "1/2", "1": "1/2", "other": "0"},
            },
        ),
        ("exact --rule voter --set w=1/2 --start 1,1", {"tau": pytest.approx(1)}),
        (
            "predict --M 5 --r 3 --N 1000",
            {
                "tau": pytest.approx(235.4, rel=0.01),
                "growth_rate": pytest.approx(0.0144712, rel=1e-5),
            },
        ),
        ("predict --M 5 --N 1000 --fastest", {"r": pytest.approx(0.6, abs=0.03)}),
        (
            "simulate --M 2 --p 1/2 --q 0.5 --N 30 --runs 1 --seed 2^64",
            {"tau_se": None, "seed": 2**64, "method": "exact"},
        ),
        (
            "simulate --M 2 --r 1 --N 1e9 --runs 2 --max-time 1",
            {"tau": None, "unfinished": 2, "method": "leap"},
        ),
        (
            "trajectory --M 1 --r 1 --start 0.25,0.75 --times 2,0",
            {"t": [2, 0], "states": [-1, 1], "x": [[0.25, 0.75]] * 2, "method": "ode"},
        ),
        (
            "trajectory --M 1 --r 1 --start 0,1 --N 8 --by mc --times 1:100:3",
            {"t": [1, 10, 100], "x": [[0, 1]] * 3},
        ),
    ],
)
def test_json(cli, line, expected):
    done = cli(line + " --json")
    assert done.status == 0 and {key: done.json[key] for key in expected} == expected
    plain = cli(line)
    assert plain.status == 0 and plain.out.strip()


def test_fixed_points_as_json(cli):
    points = cli("derive fixed-points --M 2 --r 3 --json").json["fixed_points"]
    assert [point["stability"] for point in points] == ["stable", "stable", "saddle"]
    assert points[2]["x"] == [0.375, 0.125, 0.125, 0.375] and len(points[2]["eigenvalues"]) == 3


def test_the_command_gives_the_librarys_numbers(cli):
    Path("s.csv").write_text("q1;q2\n1;4\n4;4\n2;3\n")
    done = cli(
        "simulate --M 2 --r 1 --start s.csv --column q1 --scale "
        "1..4 --N 30 --runs 50 --seed 1 --json"
    )
    assert (
        done.json["tau"]
        == mc.consensus_times(theory.MModel(2, r=1), start=[10, 10, 0, 10], runs=50, rng=1).mean
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("f --M 1 --N 1000", "no second stage"),
        ("f --M 5 --N 1000 --digits 1e9", "limit"),
        ("f --M 5", "--N"),
        ("simulate --M 5 --N 100", "give r"),
        ("simulate --M 5 --r 1 --N 1", "at least 2"),
        ("simulate --M 5 --r 1 --N 100 --seed -1", "seed"),
        ("simulate --M 5 --r 1 --N 100 --runs 1e12", "limit"),
        ("simulate --M 5 --r 1 --N 1e16", "limit"),
        ("simulate --M 5 --r 1 --N 100 --workers 0", "workers"),
        ("simulate --M 1 --r 1 --start 0.5,0.5", "give N"),
        ("simulate --M 10 --r 100 --N 1000", "years; use `predict`"),
        ("simulate --M 10 --r 100 --N 50 --runs 1e5", "years; use `predict`"),
        ("simulate --rule voter --M 2 --N 10", "--set"),
        ("simulate --rule nothing --N 10", "no rule file"),
        ("simulate --rule voter --set v=1 --N 10", "no parameter 'v'"),
        ("simulate --rule voter --N 10 --start absent.csv", "cannot read"),
        ("predict --M 5 --p 0 --q 1 --N 1000", "p = 0"),
        ("exact --M 5 --r 1 --N 1e50", "configurations"),
        ("derive everything --M 2", "unknown topic"),
        ("trajectory --M 2 --r 1", "--until"),
        ("trajectory --M 10 --r 100 --N 1000 --by mc --runs 1e4 --until 1e12", "--by ode"),
        ("trajectory --M 2 --r 1 --until -1", "times"),
        ("trajectory --M 2 --r 1 --until 1 --points 1e9", "limit"),
        ("trajectory --M 2 --r 1 --until 1 --plot p.txt", "format"),
        ("export --M 2 --r 1 --out absent/m.xml", "cannot write"),
        ("sweep --M 2 --N 100 --r 1 --out absent/s.csv", "cannot write"),
        ("sweep --M 2 --N 100 --r 0:1:5 --out s.csv", "log range"),
        (f"reproduce --out {__file__}/x", "cannot make"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_gets_one_line(cli, line, message):
    done = cli(line)
    assert (done.status, done.out) == (2, "")
    assert done.err.count("\n") == 1 and message in done.err


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("libsbml", "export --M 2 --r 1 --out m.xml"),
        ("distributed", "sweep --M 2 --N 9 --r 1 --out s.csv --scheduler x"),
    ],
)
def test_a_missing_extra(cli, monkeypatch, module, line):
    monkeypatch.setitem(sys.modules, module, None)
    done = cli(line)
    assert done.status == 2 and "pip install" in done.err


def test_a_failed_check_gives_status_one(cli, monkeypatch):
    failed = theory.Check("x", 1, 2, 0.1, False, 0, "")
    monkeypatch.setattr("theory.validation.suite.collected", lambda _: theory.Checks([failed]))
    monkeypatch.setattr("theory.validation.suite.check_jobs", lambda *_: [])
    assert cli("validate").status == 1


def test_names_stay_text_in_csv_and_plots(cli):
    Path("r.toml").write_text(
        'name = "$\\\\bad{$"\nstates = ["=1+1", "_$\\\\bad$"]\n'
        '[[transition]]\npair = ["=1+1", "_$\\\\bad$"]\nto = ["=1+1", "=1+1"]'
    )
    done = cli("trajectory --rule r.toml --until 1 --plot p.png")
    assert next(csv.reader(done.out.splitlines())) == ["t", "x_=1+1", "x__$\\bad$"]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert csv_text([["=1+1", "-2", -2.5]]) == "'=1+1,-2,-2.5\n"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (target := tmp_path / "a.txt").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"a\.txt"):
        write_whole(target, "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("package", [theory, mc])
def test_every_public_name_is_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("branches --rule sis --vary b=0:0.5 --network ring:9", "need a closure"),
        ("export --rule sis --out m.xml --network ring:9", "well-mixed"),
        ("derive rates --M 2 --column Q1", "survey"),
        ("f --M 2 --N 9 --noise 0.1", "no rule"),
        ("simulate --M 2 --r 1 --network", "requires an argument"),
    ],
)
def test_an_option_that_does_not_apply_is_refused_with_its_reason(cli, line, reason):
    result = cli(line)
    assert result.status == 2 and reason in result.err
