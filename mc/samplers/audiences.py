"""Who hears of an agent's change: all who have it for a neighbour."""

from functools import cached_property

import numpy as np

from mc.samplers.network import Arcs, ranges

_WIDTHS = (1, 2, 4, 8, 12, 16, 24, 32)
# What it costs to look up a row, and to find a node's rows if there may be several; in entries.
_ROW_COST = 4
_SEARCH_COST = 6


class Audiences:
    """Each node's hearers, in rows of one width, since numpy is fastest at those.

    A hub has many rows. The last row of a node is filled up with entries that gain nothing.
    """

    def __init__(self, arcs: Arcs, weights: np.ndarray | None, gain_type: np.dtype) -> None:
        hearers, speakers = arcs.pairs.T
        if weights is None and arcs.is_mutual:
            hearers, speakers = speakers, hearers
        else:
            order = speakers.argsort(kind="stable")
            hearers, speakers = hearers[order], speakers[order]
            weights = None if weights is None else weights[order]
        sizes = np.bincount(speakers, minlength=arcs.N)
        self.N, self.width = arcs.N, _best_width(sizes)
        self.rows = np.maximum(-(-sizes // self.width), 1)
        self.first_row = self.rows.cumsum() - self.rows
        places = ranges(self.first_row * self.width, sizes)

        def in_rows(values: np.ndarray) -> np.ndarray:
            rows = np.zeros((self.rows.sum(), self.width), values.dtype)
            rows.ravel()[places] = values
            return rows

        #: From the speaker's cell to the hearer's.
        self.offsets = in_rows(np.subtract(hearers, speakers, dtype=np.int32))
        if weights is None and self.offsets.size > len(places):
            weights = np.ones(len(places), gain_type)
        self.weights = None if weights is None else in_rows(weights)

    @cached_property
    def lists(self) -> list[list[int]]:
        """Each node's `offsets`, without the filling."""
        return [own[own != 0].tolist() for own in np.split(self.offsets, self.first_row[1:])]

    def news(self, cells: np.ndarray, heard: np.ndarray) -> tuple[np.ndarray, ...]:
        """The hearers of these cells, their gains from what is `heard`, and each row's speaker."""
        rows, speakers = cells % self.N, np.arange(len(cells))
        if len(self.offsets) > self.N:
            counts = self.rows.take(rows)
            speakers = speakers.repeat(counts)
            rows = (self.first_row.take(rows) + counts - counts.cumsum()).take(speakers)
            rows += np.arange(len(rows))
            cells, heard = cells.take(speakers), heard.take(speakers, 1)
        hearers, gains = cells.repeat(self.width), heard.repeat(self.width, 1)
        hearers += self.offsets.take(rows, 0).ravel()
        if self.weights is not None:
            gains *= self.weights.take(rows, 0).ravel()
        return hearers, gains, speakers


def _best_width(sizes: np.ndarray) -> int:
    distinct, nodes = np.unique(sizes, return_counts=True)

    def cost(width: int) -> int:
        search = _SEARCH_COST if width < distinct[-1] else 0
        return int(nodes @ (-(-distinct // width) * (width + _ROW_COST) + search))

    return min([*_WIDTHS, int(distinct[-1])], key=cost)
