"""Rings, lattices and random graphs, as arrays: networkx takes ten times as long to build them."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from mc.support.inputs import InputError, brief, whole
from mc.support.progress import stage
from theory import limits
from theory.model.arithmetic import quoted, read_number
from theory.model.edge_list import EdgeList, require_size

_FIXED = ("ring:N", "lattice:L")
_DRAWN = ("regular:Z", "random:Z", "scale-free:Z", "small-world:Z,BETA")
SPECS = ", ".join(_FIXED + _DRAWN)
_FORMS = {form.partition(":")[0]: form for form in _FIXED + _DRAWN}
_MOST_REDRAWS = 200


def kind_of(spec: Any) -> str | None:
    """Which graph a text such as "ring:50" asks for, if any."""
    match = re.match(r"\s*([a-z-]+)\s*(:|$)", spec.lower()) if isinstance(spec, str) else None
    return match[1] if match and match[1] in _FORMS else None


def is_drawn(spec: Any) -> bool:
    """Whether the graph is random, and so needs N and a seed."""
    return _FORMS.get(kind_of(spec) or "") in _DRAWN


@stage("making the network")
def generate(spec: str, N: Any, rng: np.random.Generator) -> EdgeList:
    """The graph that a text such as "regular:4" names. A ring or a lattice needs no N."""
    kind = kind_of(spec) or ""
    text = spec.partition(":")[2]
    form = _FORMS[kind]
    if not text.strip() or text.count(",") != form.count(","):
        raise InputError(f"cannot read the network {quoted(spec)}; write it as {form}")
    size, *beta = (read_number(form, part) for part in text.split(","))
    if form in _FIXED:
        length = whole(f"the size of a {kind}", size, 3, limits.AGENTS)
        return _torus((length,) if kind == "ring" else (length, length))
    if N is None:
        raise InputError(f"the network {spec} needs a number of agents; give N")
    N = whole("N", read_number("N", N), 2, limits.AGENTS)
    if not 0 < size <= N - 1:
        raise InputError(
            f"{brief(N)} agents cannot have the degree {brief(size)}; "
            f"give one above 0 and up to {brief(N - 1)}"
        )
    require_size(N, round(N * size / 2))
    if kind == "small-world":
        tails, heads = _small_world(N, size, beta[0], rng)
    else:
        draw = {"regular": _regular, "random": _random, "scale-free": _scale_free}[kind]
        tails, heads = draw(N, size, rng)
    return EdgeList(range(N), tails, heads)


def _torus(shape: tuple[int, ...]) -> EdgeList:
    size = shape[0] ** len(shape)
    require_size(size, size * len(shape))
    grid = np.arange(size).reshape(shape)
    heads = np.concatenate([np.roll(grid, -1, axis).ravel() for axis in range(len(shape))])
    tails = np.tile(grid.ravel(), len(shape))
    return EdgeList(range(size), tails, heads, shape=shape if len(shape) == 2 else None)


def _random(N: int, degree: Fraction, rng: np.random.Generator) -> np.ndarray:
    """Erdős and Rényi's graph with NZ/2 edges. Edge number j(j − 1)/2 + i joins i < j."""
    number = rng.choice(N * (N - 1) // 2, round(N * degree / 2), replace=False, shuffle=False)
    larger = ((1 + np.sqrt(1 + 8 * number)) // 2).astype(np.int64)
    return np.array([number - larger * (larger - 1) // 2, larger])


def _regular(N: int, degree: Fraction, rng: np.random.Generator) -> np.ndarray:
    """Pair off Z stubs of each agent; pair loops and repeats anew, with a few sound edges."""
    if degree.denominator != 1 or N * degree % 2:
        raise InputError(
            f"no graph gives each of {N:,} agents {brief(degree)} neighbours; "
            "make Z a whole number and N × Z even"
        )
    if 2 * degree > N - 1:  # pairing would hardly ever succeed, so draw the missing edges
        present = np.triu(np.ones((N, N), dtype=bool), 1)
        present[*np.sort(_regular(N, N - 1 - degree, rng), axis=0)] = False
        return np.array(present.nonzero())
    edges = rng.permutation(np.arange(N).repeat(int(degree))).reshape(2, -1)
    while len(faulty := _faulty(edges, N)):
        again = np.union1d(faulty, rng.integers(edges.shape[1], size=1 + len(faulty) // 4))
        edges[:, again] = rng.permutation(edges[:, again].ravel()).reshape(2, -1)
    return edges


def _scale_free(N: int, degree: Fraction, rng: np.random.Generator) -> np.ndarray:
    """Barabási and Albert's: after a complete graph, agents bring Z/2 edges each on average."""
    if degree < 2:
        raise InputError("a scale-free graph needs a mean degree of 2 or more; raise Z")
    founders = int(degree) + 1
    ends = np.array(np.triu_indices(founders, 1)).T.ravel().tolist()
    uniform = _uniform_numbers(rng)
    top, bottom = (degree / 2).as_integer_ratio()
    for agent in range(founders, N):
        chosen: dict[int, None] = {}
        edges_due = (agent + 1) * top // bottom - len(ends) // 2
        # An agent is in `ends` once for each of its edges, so it is drawn by its degree.
        while len(chosen) < min(agent, edges_due):
            chosen[ends[int(next(uniform) * len(ends))]] = None
        for neighbour in chosen:
            ends += (agent, neighbour)
    return np.array(ends).reshape(-1, 2).T


def _uniform_numbers(rng: np.random.Generator) -> Iterator[float]:
    """Drawn in batches, which is much faster than one at a time."""
    while True:
        yield from rng.random(4096).tolist()


def _small_world(N: int, degree: Fraction, beta: Fraction, rng: np.random.Generator) -> np.ndarray:
    """Watts and Strogatz's: on a ring of degree Z, each edge moves one end with probability β."""
    if degree % 2 or not 0 <= beta <= 1:
        raise InputError("small-world:Z,BETA needs an even Z, and BETA from 0 to 1; change them")
    tails = np.tile(np.arange(N), degree // 2)
    edges = np.array([tails, (tails + np.arange(1, degree // 2 + 1).repeat(N)) % N])
    moves = rng.random(len(tails)) < float(beta)
    # Those that move come last, so that a repeat is always blamed on an edge that moved.
    edges = edges[:, moves.argsort(kind="stable")]
    moving = np.flatnonzero(np.sort(moves))
    for _ in range(_MOST_REDRAWS):
        edges[1, moving] = rng.integers(N, size=len(moving))
        moving = _faulty(edges, N)
        if not len(moving):
            return edges
    raise InputError(f"{N:,} agents leave too little room to move edges; lower Z or raise N")


def _faulty(edges: np.ndarray, N: int) -> np.ndarray:
    """The loops, and the edges that repeat an earlier one."""
    faulty = np.ones(edges.shape[1], dtype=bool)
    faulty[np.unique(edges.min(axis=0) * N + edges.max(axis=0), return_index=True)[1]] = False
    return np.flatnonzero(faulty | (edges[0] == edges[1]))
