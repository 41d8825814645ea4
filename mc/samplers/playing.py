"""Three ways to play a list of meetings. They give the same result, and differ only in speed.

`in_turn` is the definition. Most meetings that are close in time share no agent, and so the
other two ways give numpy many of them at once.

In each, `agents` holds the kinds of all runs end to end, and is updated. `picked` has two places in
it for each meeting. `codes` comes with the coins' part of each meeting's
code, and the kinds of its two agents are added.
"""

import math

import numpy as np

_LOCKSTEP_RUNS = 140  # with fewer, numpy's cost per call outweighs the work of a window
_FEW_AGENTS = 150  # in all runs; fewer are played faster by a plain loop
_MOST_ROUNDS = 30  # of a window, before a plain loop takes over
_PLACES = np.arange(2**16, dtype=np.uint16)


class Outcomes:
    """For each code, the two kinds after the meeting: apart, and side by side in one word."""

    def __init__(self, after: np.ndarray, radix: int, second_changes: bool) -> None:
        self.radix = radix
        #: The agents that may change, of a row in which those of each meeting are side by side.
        self.changing = slice(None, None, 1 if second_changes else 2)
        self.first, self.second = after.T
        self.both = after.view(f"<u{2 * after.itemsize}").ravel()

    def code_of(self, kinds: np.ndarray) -> np.ndarray:
        """The part of each meeting's code that its two kinds make. They are side by side."""
        if kinds.itemsize == 1:
            return kinds.view(self.both.dtype)
        return kinds[::2] + self.radix * kinds[1::2].astype(np.uint32)


def play(outcomes: Outcomes, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray) -> None:
    """Play the meetings in the fastest way. Here `agents` has a row for each run."""
    runs, N = codes.shape[1], agents.shape[1]
    if runs >= min(_LOCKSTEP_RUNS, 3 * math.sqrt(N)):  # small populations have only short windows
        in_lockstep(outcomes, agents.ravel(), picked, codes)
    elif runs * N > _FEW_AGENTS:
        # A wider window has more to put right, and a narrower one takes more calls.
        window = min(runs * N, math.isqrt(1000 * runs * N), len(_PLACES) // 2)
        in_windows(outcomes, agents.ravel(), picked.ravel(), codes.ravel(), window)
    else:
        in_turn(outcomes, agents.ravel(), picked.ravel(), codes.ravel())


def in_turn(outcomes: Outcomes, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray) -> None:
    """One meeting after another. Memory views are faster than arrays for single entries."""
    kind, played, radix = agents.data, codes.data, outcomes.radix
    new_first, new_second = outcomes.first.data, outcomes.second.data
    for turn, (i, j) in enumerate(zip(picked[::2].data, picked[1::2].data, strict=True)):
        played[turn] = code = played[turn] + kind[i] + radix * kind[j]
        kind[i], kind[j] = new_first[code], new_second[code]


def in_lockstep(
    outcomes: Outcomes, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray
) -> None:
    """A row of meetings at a time, such as the next one of every run."""
    kinds = np.empty(picked.shape[1], agents.dtype)
    pairs, kinds_are_bytes = kinds.view(outcomes.both.dtype), kinds.itemsize == 1
    new_kinds, wide_code = kinds[outcomes.changing], np.empty(codes.shape[1], np.intp)
    for who, changing, code in zip(picked, picked[:, outcomes.changing], codes, strict=True):
        # Nothing wraps: this mode, positional arguments and wide indices cost the least per call.
        agents.take(who, None, kinds, "wrap")
        code += pairs if kinds_are_bytes else outcomes.code_of(kinds)
        wide_code[...] = code
        outcomes.both.take(wide_code, None, pairs, "wrap")
        agents[changing] = new_kinds


def in_windows(
    outcomes: Outcomes, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray, window: int
) -> None:
    """A window of meetings at once, as if none came before another, and then put right.

    An agent that meets again brings what its last meeting made of it. Each round replays the
    meetings for which that has changed. The first wrong one comes right, so the rounds end.
    """
    scratch = np.empty(len(agents), np.uint16)
    for top in range(0, len(codes), window):
        who, coins = picked[2 * top : 2 * (top + window)], codes[top : top + window]
        earlier, later, last = _repeats(who, scratch)
        before = agents.take(who, None, None, "wrap")
        played = coins + outcomes.code_of(before)
        both_after = outcomes.both.take(played, None, None, "wrap")
        after, pairs = both_after.view(before.dtype), before.view(both_after.dtype)
        for _ in range(_MOST_ROUNDS):
            brought = after.take(earlier)
            wrong = (brought != before.take(later)).nonzero()[0]
            if not len(wrong):
                break
            places = later.take(wrong)
            before[places], again = brought.take(wrong), places >> 1
            code = coins.take(again) + outcomes.code_of(pairs.take(again).view(before.dtype))
            played[again], both_after[again] = code, outcomes.both.take(code)
        else:  # a long chain of meetings, as around a hub
            in_turn(outcomes, agents, picked[2 * top :], codes[top:])
            return
        coins[:] = played
        agents[who[outcomes.changing]] = after[outcomes.changing]
        agents[who.take(last)] = after.take(last)


def _repeats(who: np.ndarray, scratch: np.ndarray) -> tuple[np.ndarray, ...]:
    """The places of the agents that occur again, those at which they next do, and their last."""
    places = _PLACES[: len(who)]
    scratch[who] = places
    marks = scratch.take(who, None, None, "wrap")  # one of its places marks each agent
    others = (marks != places).nonzero()[0]
    marks = marks.take(others).astype(np.uint32)
    keys = np.concatenate([marks << 16 | others.astype(np.uint32), marks << 16 | marks])
    keys.sort()
    marks, places = keys >> 16, (keys & (2**16 - 1)).astype(np.intp)
    is_last = np.append(marks[:-1] != marks[1:], True)[: len(keys)]
    followed = (~is_last[:-1] & (keys[:-1] != keys[1:])).nonzero()[0]
    return places.take(followed), places.take(followed + 1), places.compress(is_last)
