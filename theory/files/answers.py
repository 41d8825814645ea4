"""What the answers of a survey mean."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mc.inputs import InputError
from theory.files.sheet import folded
from theory.model.law import State

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
NEUTRAL = -1  # in place of a state's position


class Answers:
    """What each answer means."""

    def __init__(self, states: Sequence[State], scale: Sequence[Any] | None) -> None:
        self.listed = [str(answer) for answer in (states if scale is None else scale)]
        positions = list(range(len(states)))
        if len(self.listed) == len(states) + 1 and len(states) % 2 == 0:
            positions.insert(len(states) // 2, NEUTRAL)
        self.exact = dict(zip(self.listed, positions, strict=False))
        if not len(self.listed) == len(self.exact) == len(positions):
            raise InputError(
                f"the scale must list {len(states)} different answers, one for each state "
                "(or one more, with the neutral answer in the middle); change it, or M"
            )
        keys = Counter(map(_key, self.listed))
        self.loose = dict.fromkeys({*_BLANKS, "0", "neutral"}, NEUTRAL) | {
            _key(answer): position
            for answer, position in self.exact.items()
            if keys[_key(answer)] == 1
        }

    def position(self, cell: str) -> int | None:
        return self.exact.get(cell, self.loose.get(_key(cell)))

    def is_opinion(self, cell: str) -> bool:
        return self.position(cell) not in (None, NEUTRAL)


def _key(cell: str) -> str:
    """+2, 2.0 and 2,00 are all 2, and (2) is −2, as in an accounting format."""
    text = re.sub(r"^\((\d[\d.,]*)\)$", r"-\1", folded(cell))
    number = re.fullmatch(r"([-+]?) ?(\d{1,18})([.,]0*)?(e\+?0+)?", text)
    return str(int(number[1] + number[2])) if number else text


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]? ?[\d.,][\d.,'’ _/]*(e[-+]?\d+)? ?%?", _key(cell)))
