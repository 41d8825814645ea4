"""Runs on a network: steps are drawn in blocks, and played on a row of agents for each run.

Only the steps that pass the table's `ceiling` are played, as in `agents`. A pair rule is played by
that module's look-up, and any other by `revising`; the two players do the same jobs.
"""

from collections.abc import Iterator

import numpy as np

from mc.samplers import agents, costs
from mc.samplers.local import LocalTable
from mc.samplers.logbook import Logbook
from mc.samplers.network import Arcs
from mc.samplers.pairs import PairPlayer
from mc.samplers.revising import Reviser
from mc.samplers.runs import Batch, Runs
from mc.samplers.stretch import Stretch, known_clock, thinned_clock, timetable, wait_scale
from mc.samplers.table import PairTable


class NetworkRuns(Runs):
    def __init__(self, batch: Batch, arcs: Arcs) -> None:
        super().__init__(batch)
        self.arcs, kinds = arcs, self._placed_at_random()
        if (opinions := batch.start.opinions) is not None:
            first_kind = self.table.type_of[kinds] * np.intp(len(self.table.plain_states))
            np.copyto(kinds, first_kind + opinions, "unsafe", where=kinds < batch.start.size)
            self.counts = agents.count(kinds, self.table.size)
        self.player = self._player(kinds)

    def _placed_at_random(self) -> np.ndarray:
        """The counts, shuffled over the nodes. Nodes keep the types and zealots that they have."""
        start, table = self.batch.start, self.table
        placed = np.empty((len(self.counts), self.N), table.state_of.dtype)
        counts, is_open = self.counts.copy(), np.ones(self.N, bool)
        if start.zealot_nodes is not None:
            is_open = start.zealot_nodes < 0
            placed[:, ~is_open] = start.size + start.zealot_nodes[~is_open]
            counts[:, start.size :] = 0
        if start.node_types is None:
            placed[:, is_open] = self.rng.permuted(agents.line_up(counts), axis=1)
            return placed
        for each in range(len(start.parts)):
            own = agents.line_up(np.where(table.type_of == each, counts, 0))
            placed[:, is_open & (start.node_types == each)] = self.rng.permuted(own, axis=1)
        return placed

    def _player(self, kinds: np.ndarray) -> PairPlayer | Reviser:
        if isinstance(self.table, PairTable):
            return PairPlayer(self.table, self.arcs, kinds)
        assert isinstance(self.table, LocalTable)
        return Reviser(self.table, kinds)

    def next_period(self) -> None:
        super().next_period()
        self.player = self._player(self.player.kinds(np.arange(len(self.clock))))

    def can_move(self, rows: np.ndarray) -> np.ndarray:
        return self.player.can_move(rows)

    def _states(self, rows: np.ndarray) -> np.ndarray:
        return self.player.kinds(rows)

    def sample(
        self, live: np.ndarray, room: np.ndarray | float = np.inf
    ) -> Iterator[tuple[np.ndarray, Stretch]]:
        player, began = self.player, self.clock[live]
        if self.end == np.inf:
            codes = [player.play(*block) for block in self._blocks(live)]
            ceiling = self.table.ceiling(self.counts[live])
            clock = thinned_clock(self.rng, ceiling, sum(map(len, codes)))
        else:
            timed = [(player.play(*block), moments) for block, moments in self._timed_blocks(live)]
            codes, moments = map(list, zip(*timed, strict=True))
            clock = known_clock(np.vstack([np.zeros(len(live)), np.vstack(moments) - began]))
        yield live, Stretch(self._counts(live), np.vstack(codes), player.move_of, clock)

    def _pass_slots(self, live: np.ndarray, log: Logbook) -> None:
        """The play halts before each step that passes a slot of some run."""
        for (picked, coins), moments in self._timed_blocks(live):
            played = 0
            if (log.slots_before(moments[-1]) > log.filled[live]).any():
                slots = np.vstack([log.filled[live[: moments.shape[1]]], log.slots_before(moments)])
                passes_a_slot = slots[1:] > slots[:-1]
                for row in np.flatnonzero(passes_a_slot.any(axis=1)).tolist():
                    self.player.play(picked[played:row], coins[played:row])
                    played, runs = row, live[np.broadcast_to(passes_a_slot[row], len(live))]
                    log.write(runs, slots[row, passes_a_slot[row]], self.player.kinds(runs))
                log.filled[live] = slots[-1]
                if not log.is_open.any():
                    return
            self.player.play(picked[played:], coins[played:])
            self.clock[live] = moments[-1]
        self.counts[live] = self._counts(live)

    def _counts(self, rows: np.ndarray) -> np.ndarray:
        return agents.count(self.player.kinds(rows), self.table.size)

    def _blocks(self, live: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The agents and coins of a stretch."""
        table, N, runs = self.table, self.N, len(live)
        each, look = costs.of_network_step(table, N, runs), costs.of_look(table, runs, N)
        length = self.stretch_length("network", runs, each, look, agents.longest_stretch(N, runs))
        return self.player.draw(self.rng, live, length, self.table.ceiling(self.counts[live]))

    def _timed_blocks(
        self, live: np.ndarray
    ) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], np.ndarray]]:
        """Each block with the clock at its steps, by row and run: one column if all are alike.

        The waits between the steps that are played are geometric. None passes the period's end.
        """
        ceiling, clock = self.table.ceiling(self.counts[live]), self.clock[live]
        plays_all = (ceiling == 1).all()
        if plays_all and not np.ptp(clock):
            clock = clock[:1]
        for picked, coins in self._blocks(live):
            if plays_all:
                moments = clock + np.arange(1.0, len(coins) + 1)[:, None]
            else:
                moments = clock + timetable(self.rng, wait_scale(ceiling), coins.shape)[1:]
            if moments[-1].max() > self.end:
                np.copyto(coins, self.player.idle_coin, where=moments > self.end)
                moments = np.minimum(moments, self.end)
            clock = moments[-1]
            yield (picked, coins), moments
