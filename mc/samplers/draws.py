"""Random pairs and coins in bulk, cut from raw 64-bit words."""

import numpy as np

AT_ONCE = 2**16  # steps that are drawn together; their arrays fit the processor's cache
_SHORT_WORD_VALUES = 2**27  # up to here, 32 bits choose among them with few words left over


def _words(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Random integers of `size` bytes, several cut from each 64-bit draw."""
    return rng.bit_generator.random_raw(count * size // 8 + 1).view(f"u{size}")[:count]


def below(rng: np.random.Generator, bound: int, count: int) -> np.ndarray:
    """Uniform integers below a bound, faster than `rng.integers`. They have 4 bytes or 8."""
    size = 4 if bound <= _SHORT_WORD_VALUES else 8
    picks = _words(rng, count, size)
    picks //= (256**size - 1) // bound
    again = (picks >= bound).nonzero()[0]  # the few words left over at the top of the range
    picks[again] = rng.integers(bound, size=len(again))
    return picks


def pick_pairs(N: int, rng: np.random.Generator, rows: int, runs: int) -> np.ndarray:
    """Two different agents for each step and run, side by side."""
    pairs = below(rng, N * (N - 1), rows * runs)
    spare = pairs // N
    pairs += spare
    pairs += 1  # now a cell of the N × N square, off its diagonal
    half = pairs.itemsize // 2
    np.floor_divide(pairs, N, out=spare)
    spare *= 256**half - N
    pairs += spare  # now its row and column, in the two halves of the word
    return pairs.view(f"u{half}").reshape(rows, -1)


class Coins:
    """Uniform coins, of which only the level counts: the number of its run's cuts below each.

    16 bits of a coin nearly always decide; more are drawn to settle a tie.
    """

    def __init__(self, cuts: np.ndarray) -> None:
        self.cuts = cuts * 2**16
        short = np.minimum(self.cuts, 2**16 - 1).astype(np.uint16)
        self.short = short if np.ptp(short, axis=1).any() else short[:, 0]  # one number is faster

    def toss(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        """The levels, by row and run."""
        count, runs = self.cuts.shape
        coins = _words(rng, rows * runs, 2).reshape(rows, runs)
        levels = (coins > self.short[0]).view(np.uint8)
        levels = levels.astype(np.min_scalar_type(count), copy=False)
        is_tied = coins == self.short[0]
        for cut in self.short[1:]:
            levels += (coins > cut).view(np.uint8)
            is_tied |= coins == cut
        tied = is_tied.ravel().nonzero()[0]
        precise = coins.take(tied) + rng.random(len(tied))
        levels.put(tied, (precise >= self.cuts.take(tied % runs, 1)).sum(axis=0))
        return levels
