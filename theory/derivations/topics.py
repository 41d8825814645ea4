"""The topics of `derive`. Each is a module here, with a function `derivation(rule, ...)`."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mc.support.inputs import InputError
from mc.support.progress import stage
from mc.support.requests import as_rule
from theory.derivations.document import Derivation
from theory.model.rule import Rule
from theory.symbolic.notation import spare_letters

if TYPE_CHECKING:
    from theory.numeric.closures.graphs import RandomGraph

TOPICS = (
    "rates",
    "fixed-points",
    "stability",
    "landau",
    "laplace",
    "closure",
    "noise",
    "tipping-point",
    "pair-approximation",
    "escape",
)
#: The topics that take a closure, and the module for each if they are given one.
_ON_GRAPHS = {
    "rates": "on_network",
    "pair-approximation": "on_network",
    "stability": "critical_stability",
    "landau": "landau",
}
_GRAPH_OPTIONS = ("by", "degree", "network", "draw")


def derive(topic: str, rule: Rule | None = None, **options: Any) -> Derivation:
    """The steps to a result, as a page of text or LaTeX, or as a numpy module.

    Args:
        topic: "rates", "noise", "fixed-points", "stability", "landau", "tipping-point",
            "laplace", "closure", "pair-approximation" or "escape".
        rule: the model. Parameters without a given value stay symbols. Left out, the M-model's
            results are given for a symbolic M.
        **options: the topic's own: `digits` or `order`. For a graph, "rates", "stability" and
            "landau" take `by`, `degree`, `network` and `draw`, as `trajectory` does; the degree
            may be a name. "pair-approximation" is "rates" with `by="pair"` and `degree="z"`.

    Returns:
        A `Derivation`. Each formula that holds only on part of a range carries its condition.

    Raises:
        InputError: for an unknown topic or option, or if the method does not apply to the rule.

    >>> from theory import MModel
    >>> print(derive("laplace", MModel(M=2)).text().splitlines()[0])
    The one-sided stage: M-model, M = 2
    """
    rule = as_rule(rule)
    if topic not in TOPICS:
        raise InputError(f"unknown topic {topic!r}; choose {', '.join(TOPICS)}")
    given = {name: value for name, value in options.items() if value is not None}
    module = topic.replace("-", "_")
    if topic == "pair-approximation" or (topic in _ON_GRAPHS and given.keys() & _GRAPH_OPTIONS):
        module = _ON_GRAPHS[topic]
        given["graph"] = _graph(
            topic, rule, **{key: given.pop(key, None) for key in _GRAPH_OPTIONS}
        )
    derivation = import_module(f"theory.derivations.{module}").derivation
    if unused := given.keys() - inspect.signature(derivation).parameters.keys():
        raise InputError(f"the topic {topic} takes no {min(unused)}; leave that option out")
    if rule is not None:
        rule.require_shares()
    with stage(f"deriving the topic {topic}"):
        return derivation(rule, **given)


def _graph(
    topic: str, rule: Rule | None, by: str | None, degree: Any, network: Any, draw: str | None
) -> "RandomGraph":
    from theory.numeric.closures.graphs import random_graph

    if rule is None:
        raise InputError("a closure is derived from a definite rule; give one, or a value of M")
    if topic == "pair-approximation":
        if by not in (None, "pair"):
            raise InputError(f'`by="{by}"` goes with the topic rates; use that')
        by = "pair"
        if degree is None and network is None:
            degree = spare_letters(rule.parameter_names, "zk")[0]
    if by is None:
        raise InputError('a graph needs a closure; choose `by="degree"`, `by="pair"` or `by="ame"`')
    return random_graph(rule, by, degree, network, draw, allow_any=topic == "rates")
