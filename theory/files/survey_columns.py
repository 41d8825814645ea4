"""Which columns hold a survey's answers and weights, where the user did not say.

A heading stands in for an option only if the cells agree with it. In doubt, the user is asked.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

from mc.inputs import InputError
from theory.files.answers import BLANK, is_number, key
from theory.files.header import ANSWERS, IDS, Header
from theory.model.arithmetic import quoted

_SHORT = r"(\w+\W+|[^\W_]+_){{0,2}}\W?({})([\W_]+[^\W_]+){{0,2}}\W*"  # a label, not a question
SHARES = _SHORT.format("shares?|fraction|proportion|density|percent(ages?)?|pct|%")
COUNTS = _SHORT.format(r"counts?|n|freq(uency)?") + r"|(number|no\.?) (of|in) \w+|number"
COUNTS += "|(total )?(respondents|agents|people)|(count|sum) of .*"
_SURELY_AMOUNTS = r"counts?|n|freq(uency)?|(count|sum) of .*|share|proportion|percent(age)?|pct|%"
_WEIGHTS = r"[\w ]{0,20}(weight|wgt|wght|gewicht)\w*|(\w*_)?wt(ss\w*|[\d_]\w*)?"


class Columns:
    """The columns that no option has named, sorted by what they hold."""

    def __init__(
        self,
        header: Header,
        where: Mapping[int, Callable[[str], bool]],
        taken: Sequence[int | None],
    ) -> None:
        self.header, meaning = header, header.answers.meaning
        rows = [
            row
            for row in header.sample
            if not any(header.sums_up(row, k) for k in (0, 1) if k not in where)
        ]
        rows = [row for row in rows if all(test(row.cell(k)) for k, test in where.items())] or rows
        rows = rows[: None if header.is_short and header.width < 100 else 50]
        cells = {k: [row.cell(k) for row in rows] for k in range(header.width) if k not in taken}
        known = {cell: meaning(cell) for cell in set().union(*cells.values())}
        self.values = {k: [c for c in cells[k] if known[c] != BLANK] for k in cells}
        self.filled = [k for k in cells if any(cells[k])]
        self.numeric = [
            k for k in cells if any(is_number(c) or "%" in c[-2:] for c in self.values[k][:9])
        ]
        self.on_scale = [k for k in cells if all(known[cell] is not None for cell in cells[k])]
        self.amounts = [k for k in self.numeric if header.is_called(k, COUNTS, SHARES)] or [
            k for k in cells if not self.values[k] and header.is_called(k, _SURELY_AMOUNTS)
        ]
        self.weights = [k for k in self.numeric if header.is_called(k, _WEIGHTS)]
        self.ids = [k for k in self.filled if header.is_called(k, IDS)]

    def of_answers(self, given: int | None, may_weigh: bool) -> tuple[int, int | None]:
        """The column of answers, and that of counts if the choice implies one."""
        header = self.header
        rest = [k for k in self.filled if k not in self.amounts]
        index = [k for k in rest if header.rows and not header.heading(k) and self._is_serial(k)]
        plain = [k for k in rest if k not in self.ids + self.weights + index]
        named = [k for k in rest if header.is_called(k, ANSWERS)]
        found = named or plain or rest or self.filled
        if given is not None:  # it may name the counts of a table, if it cannot be the answers
            are_counts = may_weigh and given in self.amounts and len(named or plain) == 1
            if are_counts and self._lists_once(found[0]) and (named or given not in self.on_scale):
                return found[0], given
            return given, None
        if len(found) == 1:
            return found[0], None
        is_pair = may_weigh and not header.rows and len(found) == 2 and self._lists_once(found[0])
        if is_pair and not (found[1] in self.on_scale and self._is_serial(found[0])):
            return found[0], found[1]
        raise InputError(
            f"it has the columns {quoted(', '.join(map(header.name, self.filled)))}; choose the "
            "answers with --column, and give a column of counts as --weight"
            if found
            else "it holds no answers; give a file with some"
        )

    def of_weights(self, column: int) -> int | None:
        """The counts of a plain table, or None if each row is one person."""
        header, once = self.header, self._lists_once(column)
        amounts = [k for k in self.amounts if k != column]
        counts = [k for k in amounts if not header.is_called(k, SHARES)] or amounts
        if once and len(counts) == 1 and (not self.ids or header.is_called(column, ANSWERS)):
            return counts[0]
        # A table under other headings lists every opinion: once, or once for each group.
        listed, others = self.values[column], [k for k in self.filled if k != column]
        groups = [len(set(self.values[k])) for k in others if k not in self.numeric]
        is_full = len(set(listed)) >= len(header.answers.listed) // 2 * 2 and header.is_short
        is_full &= once or len(listed) == len(set(listed)) * math.prod(groups)
        numbers = [k for k in others if k in self.numeric and k not in self.on_scale]
        numbers = [k for k in numbers if is_full and not self._is_serial(k)]
        sure = [k for k in amounts if header.is_called(k, _SURELY_AMOUNTS)]
        doubtful = (counts if once else sure) or numbers
        if doubtful and (not self.ids or (once and sure)):
            options = " or ".join(f"--weight {header.typed(k)}" for k in doubtful[:4])
            raise InputError(
                f"its rows could be counts or single people; give {options} for counts, "
                "or --weight none if each row is one person"
            )
        self.weights = [k for k in self.weights + sure if k != column]
        return None

    def _lists_once(self, column: int) -> bool:
        values = self.values[column]
        return self.header.is_short and len(set(map(key, values))) == len(values)

    def _is_serial(self, column: int) -> bool:
        values = (int(cell[:18]) if cell.isdecimal() else math.nan for cell in self.values[column])
        return all(a + 1 == b for a, b in pairwise(values))
