"""A derivation, and its three renderings: text, LaTeX and a numpy module."""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from mc.support.inputs import InputError, whole
from mc.support.progress import counted, stage
from theory.derivations.numpy_module import Function, module_source
from theory.model.structure import Structure
from theory.numeric.fixed_points.finding import FixedPoints
from theory.symbolic.notation import SIGMA, G, tex_text
from theory.symbolic.typeset.display import Shown, display
from theory.symbolic.typeset.line_breaks import aligned, condition_rows
from theory.symbolic.typeset.names import Quoted, is_quoted, quotations, renamed
from theory.symbolic.typeset.printing import latex, text
from theory.symbolic.typeset.results import Equations, right_sides, tex_rows

_COLUMNS = 100
_WRITING = "writing the formulas"
_ROWS_A_BLOCK = 40  # TeX holds a whole block in memory
_FORMULA = re.compile(r"\$(.+?)\$")
_SIGNS = "Read either all the upper signs or all the lower ones."
_QUOTES = "A name in quotes is one of the rule's own parameters."
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ"


@dataclass(frozen=True)
class Step:
    """A remark, and the equations that follow it."""

    #: Formulas stand between dollar signs, as `text|LaTeX` or in a form good for both.
    remark: str
    equations: Equations = field(default_factory=Equations)
    #: Where the equations hold: a relation, or an `And` or `Or` of relations.
    condition: sp.Basic = sp.true
    #: Formulas or users' text, which take the places of `$#0$`, `$#1$`, … in the remark.
    inline: tuple[Any, ...] = ()


class Paragraph(NamedTuple):
    """A step as it is shown."""

    remark: str
    relations: list[sp.Rel]
    condition: sp.Basic = sp.true
    inline: tuple[Any, ...] = ()

    @property
    def formulas(self) -> list[sp.Basic]:
        inline = [item for item in self.inline if isinstance(item, sp.Basic)]
        return [*self.relations, self.condition, *inline]

    def with_quotes(self, quoted: dict[sp.Symbol, Quoted]) -> "Paragraph":
        return Paragraph(
            self.remark,
            [renamed(relation, quoted) for relation in self.relations],
            renamed(self.condition, quoted),
            tuple(renamed(item, quoted) for item in self.inline),
        )


@dataclass(frozen=True, repr=False)
class Derivation:
    """The steps to a result, from `derive`. It typesets in a notebook, and prints as plain text."""

    #: The title.
    topic: str
    #: The rule, with the values that were given. Defaults stay symbols.
    subject: str
    #: Each has a `remark`, its `equations` as derived, and the `condition` under which they hold.
    steps: list[Step]
    #: What `python` writes.
    functions: list[Function]
    #: Parameters that are still symbols, with their default values or None.
    parameters: dict[sp.Symbol, sp.Expr | None]
    #: The result itself, for the topic "fixed-points".
    fixed_points: FixedPoints | None = None
    #: The topic's results as plain values; `derive --json` adds them to its keys.
    results: dict[str, Any] = field(default_factory=dict)
    #: The rule's structure, which tells what r, G and σ± stand for.
    structure: Structure | None = None

    def __post_init__(self) -> None:
        if formulas := list(_formulas_in(self.results)):
            for step in self.steps:
                formulas += [step.equations, step.condition, *step.inline]
            object.__setattr__(self, "results", _plain(self.results, quotations(formulas)))

    @property
    def shown(self) -> list[tuple[str, list[sp.Rel]]]:
        """Each remark with its equations as they are displayed, after the definitions they need."""
        return [(paragraph.remark, paragraph.relations) for paragraph in self._paragraphs]

    def formula(self, name: Any, which: int | None = None, *, keep_G: bool = False) -> sp.Expr:
        """The right side of an equation on the page, in the symbols in which it is printed.

        Args:
            name: the left side, as text such as "x[3]" or as a symbol.
            which: 0 for the first formula of that name, 1 for the second, if they differ.
            keep_G: leave G as a symbol. Otherwise it is written out in r, so that `subs` and
                `diff` in r reach it.

        Returns:
            A sympy expression. It holds where the page says that it does.

        Raises:
            InputError: if no equation has this left side, or several do and `which` is left out.

        >>> from theory import MModel, derive
        >>> derive("closure", MModel(M=2)).formula("λ", 1)
        4/r**2
        """
        relations = [relation for group in self._groups for relation in group.separate]
        found = right_sides(relations, name, keep_G)
        if which is None and len(found) > 1:
            raise InputError(
                f"the page has {len(found)} formulas for {name}; choose one with which=0 to "
                f"{len(found) - 1}, in the order in which they are printed"
            )
        return found[whole("which", which or 0, 0, len(found) - 1)]

    def listing(self) -> list[dict[str, str | None]]:
        """Each equation in `text` and `latex`, with its `condition` and `condition_latex`."""
        return [
            {
                "text": text(relation),
                "latex": latex(relation),
                "condition": None if condition is sp.true else text(condition),
                "condition_latex": None if condition is sp.true else latex(condition),
            }
            for _, relations, condition, _ in self._printed
            for relation in counted(_WRITING, relations)
        ]

    def text(self) -> str:
        """Readable plain text."""
        parts = [f"{self.topic}: {self.subject}"]
        for paragraph in self._explained(text):
            parts.append(_remark_text(paragraph))
            lines = [f"    {text(relation)}" for relation in counted(_WRITING, paragraph.relations)]
            if paragraph.condition is not sp.true:
                lines.append(f"  valid for {text(paragraph.condition)}")
            if lines:
                parts.append("\n".join(lines))
        return "\n\n".join(parts) + "\n"

    __repr__ = text

    def latex(self) -> str:
        """A whole LaTeX document, for pdflatex, xelatex or lualatex."""
        words = (f"${tex_text(word)}$" for word in self.subject.split())  # so that it may break
        parts = [f"\\section*{{{self.topic}}}\n{' '.join(words)}"]
        for paragraph in self._explained(latex):
            parts.append(_remark_tex(paragraph))
            rows = _rows(paragraph)
            for top in range(0, len(rows), _ROWS_A_BLOCK):
                block = " \\\\\n".join(rows[top : top + _ROWS_A_BLOCK])
                parts[-1] += f"\n\\begin{{align*}}\n{block}\n\\end{{align*}}"
        return _latex_document("\n\n".join(parts))

    @stage("writing the module")
    def python(self) -> str:
        """A module that needs numpy alone. Its functions raise ValueError outside their range."""
        states = self.structure.law.states if self.structure else ()
        return module_source(self.topic, self.subject, self.functions, self.parameters, states)

    def _repr_markdown_(self) -> str:
        parts = []
        for paragraph in self._explained(latex):
            parts.append(_remark_tex(paragraph))
            if rows := _rows(paragraph):
                parts.append(f"$$\n{tex_rows(rows)}\n$$")
        return "\n\n".join(parts)

    @cached_property
    @stage("preparing the formulas")
    def _groups(self) -> list[Shown]:
        return display([step.equations for step in self.steps], self.structure)

    @cached_property
    def _paragraphs(self) -> list[Paragraph]:
        """The steps as they are displayed, each after the definitions that it needs."""
        paragraphs = []
        are_signs_explained = False
        for step, group in zip(self.steps, self._groups, strict=True):
            if group.definitions:
                paragraphs.append(Paragraph(_introduction(group.definitions), group.definitions))
            remark = step.remark
            if not are_signs_explained and any("∓" in s.name for s in _symbols(group.relations)):
                remark = f"{remark} {_SIGNS}"
                are_signs_explained = True
            paragraphs.append(Paragraph(remark, group.relations, sp.S(step.condition), step.inline))
        return paragraphs

    @cached_property
    def _printed(self) -> list[Paragraph]:
        """The paragraphs, with a user's name in quotes where it would look like something else."""
        formulas = [formula for paragraph in self._paragraphs for formula in paragraph.formulas]
        separate = [relation for group in self._groups for relation in group.separate]
        quoted = quotations(formulas + separate)
        return [paragraph.with_quotes(quoted) for paragraph in self._paragraphs]

    def _explained(self, printer: Callable[[sp.Symbol], str]) -> list[Paragraph]:
        """The printed paragraphs, after a remark on quotes if this printer shows any."""
        formulas = [formula for paragraph in self._printed for formula in paragraph.formulas]
        if any("`" in printer(symbol) for symbol in _symbols(formulas) if is_quoted(symbol)):
            return [Paragraph(_QUOTES, []), *self._printed]
        return self._printed


def _symbols(formulas: list[sp.Basic]) -> set[sp.Symbol]:
    return sp.Tuple(*formulas).atoms(sp.Symbol)


def _introduction(definitions: list[sp.Eq]) -> str:
    meanings = dict.fromkeys(_meaning(definition.lhs) for definition in definitions)
    return f"Abbreviate {', and '.join(meanings)}."


def _meaning(abbreviation: sp.Symbol) -> str:
    if abbreviation.name[0] == SIGMA[0].name[0]:
        return "the total density on each side"
    if abbreviation == G:
        return "the sum $G = G(r)$ that normalizes a side of the mixed state"
    return "the ratio of outward to inward hops when the sides are equal"


def _remark_text(paragraph: Paragraph) -> str:
    """The remark in lines. A formula's spaces are hidden meanwhile, so that it is not broken."""

    def unbroken(match: re.Match[str]) -> str:
        if match[1].startswith("#"):
            return text(paragraph.inline[int(match[1][1:])]).replace(" ", "\0")
        return match[1].split("|")[0].replace(" ", "\0")

    remark = _FORMULA.sub(unbroken, paragraph.remark)
    return textwrap.fill(remark, _COLUMNS, break_long_words=False).replace("\0", " ")


def _remark_tex(paragraph: Paragraph) -> str:
    def typeset(match: re.Match[str]) -> str:
        if match[1].startswith("#"):
            item = paragraph.inline[int(match[1][1:])]
            return f"${tex_text(item) if isinstance(item, str) else latex(item)}$"
        return f"${match[1].split('|')[-1]}$"

    return _FORMULA.sub(typeset, paragraph.remark)


def _rows(paragraph: Paragraph) -> list[str]:
    rows = [row for block in aligned(paragraph.relations) for row in block]
    return rows + condition_rows(paragraph.condition)


def _latex_document(body: str) -> str:
    # pdflatex has no glyphs beyond Western European letters; it shows the code point.
    foreign = sorted({ord(c) for c in body if not c.isascii() and c not in _WESTERN})
    stand_ins = "".join(f"\\DeclareUnicodeCharacter{{{c:04X}}}{{[U+{c:04X}]}}\n" for c in foreign)
    return (
        "\\documentclass{article}\n\\usepackage[margin=2cm]{geometry}\n\\usepackage{amsmath}\n"
        f"\\ifdefined\\DeclareUnicodeCharacter\n{stand_ins}\\fi\n"
        "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n"
        "\\setlength{\\parskip}{6pt}\n\\setlength{\\jot}{6pt}\n\\sloppy\n"
        f"\\begin{{document}}\n{body}\n\\end{{document}}\n"
    )


def _formulas_in(value: Any) -> Iterator[sp.Basic]:
    if isinstance(value, sp.Basic):
        yield value
    elif isinstance(value, dict | list | tuple):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _formulas_in(entry)


def _plain(value: Any, quoted: dict[sp.Symbol, Quoted]) -> Any:
    """Results with each formula as text. The condition that always holds becomes None."""
    if isinstance(value, dict):
        return {key: _plain(entry, quoted) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_plain(entry, quoted) for entry in value)
    if value is sp.true:
        return None
    return text(renamed(value, quoted)) if isinstance(value, sp.Basic) else value
