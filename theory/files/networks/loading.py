"""A network from whatever the user has: a graph, a matrix, a table, a file or a graph's name."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mc.support.caveats import Caveat, CaveatWarning, seeded_by_rng
from mc.support.inputs import InputError
from mc.support.progress import stage
from mc.support.requests import resolve_seed
from theory.files.networks.agents import is_table
from theory.files.networks.file import read_network_file
from theory.files.networks.node_table import with_types_from
from theory.files.networks.objects import from_array, from_graph, from_pairs
from theory.files.networks.reading import Ends, NodeSource, Reading
from theory.files.tables.source import about, is_frame, source_name
from theory.model import graphs
from theory.model.arithmetic import read_number
from theory.model.edge_list import EdgeList, to_network
from theory.model.network import Network


@seeded_by_rng
def network(
    source: Any,
    *,
    update: str = "node",
    draw: str = "distinct",
    weighted: bool = False,
    directed: bool = False,
    largest_component: bool = False,
    ends: Ends = None,
    edge_weight: str | int | None = None,
    N: Any = None,
    rng: Any = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    sheet: str | int | None = None,
    na: str | None = None,
    hash: str | None = None,
    header: bool | str | None = None,
    types: Any = None,
    type_column: str | int | None = None,
    id: str | int | None = None,
) -> Network:
    """Who meets whom: the probability π(i, j) that a step picks agent i first and agent j second.

    Args:
        source: a networkx graph, a list of edges, a matrix of numpy or scipy, a pandas DataFrame,
            the path of a file, "ring:N", "lattice:L", or a random graph of mean degree Z:
            "regular:Z", "random:Z", "scale-free:Z" or "small-world:Z,BETA".
        update: "node" draws the first agent evenly and the second among its neighbours,
            "reverse" the other way round, and "edge" draws an edge.
        draw: whether the neighbours in a group are all "distinct", or may be "repeated".
        weighted: draw neighbours or edges in proportion to their weights.
        directed: an arc runs from the first agent to the second.
        largest_component: keep the largest piece of a network that has several.
        ends: the two columns of an edge list that name an edge's ends, by heading or by number
            from 1. A third is the column of weights.
        edge_weight: the column or attribute that holds the weights; it implies `weighted`. With
            "none", an edge's weight is the number of times that it is listed.
        N: the number of agents in a random graph.
        rng: the seed of a random graph.
        encoding: the code page of a file that is not Unicode.
        delimiter: the mark between cells, or "comma", "semicolon", "tab", "bar" or "space".
        decimal: the decimal mark, "point" or "comma", if the weights leave it open.
        layout: what a table is, if it does not prove that itself: "edges", "matrix", "two-mode"
            (rows and columns are different agents) or "lists" (an agent and then its partners).
        sheet: a workbook's sheet, a DL file's matrix or a Pajek relation, by name or by number.
        na: "drop" an edge with an end or a weight such as NA, or "keep" it.
        hash: whether a line such as "#a b" is a "comment", or begins with a "name".
        header: whether the first row of an edge list, or of lists of partners, holds headings:
            True or "yes", False or "no".
        types: each agent's type, from a node attribute, a mapping {label: type} or a table.
        type_column: the column of types in that table.
        id: its column of agents.

    Returns:
        The network. Its `summary` says what was read, and what was set aside. A note on a
        reading that could be wrong is a warning too.

    Raises:
        InputError: if the source could be read in two ways, or is in several pieces. The message
            names the option that settles it, which is the argument of the same name.

    >>> network("lattice:10")
    <Network lattice:10: 100 agents, 200 edges, node update>
    """
    has_header: Any = {"yes": True, "no": False}.get(str(header).lower(), header)
    weighted = weighted or edge_weight is not None
    reading = Reading(
        layout, ends, edge_weight, sheet, na, hash, has_header, weighted,
        encoding, delimiter, decimal,
    )  # fmt: skip
    name, listed = _listed(source, reading, N, rng)
    made = to_network(listed, name, update, weighted, directed, largest_component).with_draw(draw)
    if N is not None and read_number("N", N) not in (made.agents, len(listed.labels)):
        raise InputError(f"{name} has {made.agents:,} agents, so N cannot differ; leave N out")
    if (type_column is not None or id is not None) and not is_table(types, made):
        raise InputError(
            "`type_column=` and `id=` name columns of a table of types; give one, or leave them out"
        )
    if types is not None:
        table = NodeSource(types, type_column, id, None, None, encoding, delimiter, "type_column")
        made = with_types_from(table, made)
    for note in made.notes:
        if isinstance(note, Caveat):
            warnings.warn(CaveatWarning(Caveat(note.code, f"{name}: {note}")), stacklevel=3)
    return made


@stage("reading the network")
def _listed(source: Any, reading: Reading, N: Any, rng: Any) -> tuple[str, EdgeList]:
    """The source's name, and its edges."""
    if graphs.kind_of(source):
        reading.require_only([], f"{source.strip()} is no edge list or other table")
        seed = resolve_seed(rng)
        listed = graphs.generate(source, N, np.random.default_rng(seed))
        notes = (f"drawn from seed {seed}",) if graphs.is_drawn(source) else ()
        return source.strip(), replace(listed, notes=notes)
    if isinstance(source, str | os.PathLike):
        if not os.path.lexists(source):
            raise InputError(f"there is no file {source}; give one, or one of {graphs.SPECS}")
        with about(source):
            return Path(source).name, read_network_file(source, reading)
    if is_frame(source):
        from theory.files.networks.layouts import read_tables  # only tables load pandas
        from theory.files.tables.reading import frame_table

        with about(source):
            return source_name(source), read_tables([frame_table(source)], reading)
    if sparse.issparse(source) or isinstance(source, np.ndarray):
        reading.require_only(["layout"], "an array is no edge list or other table")
        return "the matrix", from_array(source, reading.layout)
    if hasattr(source, "is_directed") and hasattr(source, "nodes"):
        reading.require_only(["edge_weight"], "a graph is no edge list or other table")
        return str(source.name or "the graph"), from_graph(source, reading.edge_weight)
    if isinstance(source, Collection) and not isinstance(source, bytes | dict):
        reading.require_only([], "a list of edges is no table")
        return "the edges", from_pairs(list(source))
    raise InputError(
        f"cannot make a network of {source!r:.60}; give a networkx graph, a list of edges, a "
        f"matrix, a DataFrame, a file or one of {graphs.SPECS}"
    )
