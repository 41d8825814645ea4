"""The API pages list every public name, and all public functions are called and described alike."""

import inspect
import pkgutil
import re
import runpy
from collections import Counter
from pathlib import Path
from typing import Any

import pytest

import mc
import theory
from theory.cli.app import COMMANDS

REFERENCE = Path(__file__).parents[1] / "docs/reference"
PAGE = "".join(p.read_text("utf-8") for p in [REFERENCE / "api.md", *REFERENCE.glob("api/*.md")])
LISTED = re.findall(r"^\.\. (?:auto|py:)\w+:: ([\w.]+)", PAGE, re.MULTILINE)
PUBLIC = [f"{package.__name__}.{name}" for package in (theory, mc) for name in package.__all__]
FUNCTIONS = [name for name in PUBLIC if inspect.isroutine(pkgutil.resolve_name(name))]


def test_the_pages_list_each_public_name_once_and_no_other():
    assert Counter(LISTED) == Counter(PUBLIC)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_rule_is_called_so_and_options_go_by_name(name):
    signature = inspect.signature(pkgutil.resolve_name(name))
    parameters = signature.parameters.values()
    optional = {p.name for p in parameters if p.default is not p.empty and p.kind < p.KEYWORD_ONLY}
    assert optional <= {"rule", "N", "vary", "kind", "out"}  # these say what is asked, not how
    assert "model" not in signature.parameters
    assert signature.return_annotation not in (Any, "Any", signature.empty)


def test_the_members_that_the_page_picks_exist():
    picked = re.findall(r"autoclass:: ([\w.]+).*\n +:members: (.*)", PAGE)
    assert picked
    for name, members in picked:
        owner = pkgutil.resolve_name(name)
        assert set(members.split(", ")) <= {*dir(owner), *inspect.get_annotations(owner)}, name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_the_arguments_the_result_and_an_example(name):
    function = pkgutil.resolve_name(name)
    docstring = inspect.getdoc(function)
    section = re.search(r"^Args:\n((?: {4}.*\n)+)", docstring, re.MULTILINE)
    assert section
    entries = set(re.findall(r"^ {4}\**(\w+):", section[1], re.MULTILINE))
    described_with_another = set(re.findall(r"`(\w+)`", section[1]))
    arguments = set(inspect.signature(function).parameters)
    assert not entries - arguments
    assert not arguments - entries - described_with_another
    assert "\nReturns:\n" in docstring
    assert "\n>>> " in docstring


def taking(argument):
    functions = map(pkgutil.resolve_name, FUNCTIONS)
    return [each for each in functions if argument in inspect.signature(each).parameters]


@pytest.mark.parametrize("function", taking("rng"))
def test_a_seed_is_told_of_rng(function):
    with pytest.raises(TypeError, match="`rng=`"):
        function(seed=1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_a_signature_that_can_be_read(name):
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
    assert [str(p) for p in parameters if len(str(p)) > 70] == []


def test_python_takes_what_the_shell_takes():
    ring, edges = theory.network("ring:4"), [(0, 1), (1, 2), (2, 3), (3, 0)]
    expected = theory.exact_time(theory.load_rule("voter"), network=ring).mean
    assert theory.exact_time("voter", network=edges).mean == pytest.approx(expected)
    found = mc.consensus_times("voter", network="ring:4", runs=2000, rng=1)
    assert abs(found.mean - expected) < 4 * found.se
    assert theory.f_network(3, "ring:4") == theory.f_network(3, ring)
    assert theory.rate_equations("sis") == theory.rate_equations(theory.load_rule("sis"))


def test_the_benchmark_times_each_command_and_function():
    timed = runpy.run_path(str(Path(__file__).parent / "benchmarks/requests_to_time.py"))
    assert {line.split()[0] for line, *_ in timed["COMMANDS"]} >= set(COMMANDS)
    called = set(re.findall(r"([\w.]+)\(", " ".join(line for line, *_ in timed["CALLS"])))
    assert {name.removeprefix("theory.") for name in FUNCTIONS} - called == {"showing_progress"}
