"""A derivation, and its three renderings: text, LaTeX and a numpy module."""

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from theory.derivations.numpy_module import Function, module_source
from theory.numeric.fixed_points import FixedPoints
from theory.symbolic import notation
from theory.symbolic.notation import Equations, aligned, tex_text


@dataclass(frozen=True)
class Step:
    """A remark, with formulas between dollar signs as `text|LaTeX` or in a form good for both."""

    remark: str
    equations: Equations = field(default_factory=Equations)


@dataclass(frozen=True, repr=False)
class Derivation:
    """The steps to a result. It typesets in a notebook, and prints as plain text."""

    topic: str
    subject: str
    steps: list[Step]
    functions: list[Function]
    #: Parameters that are still symbols, with their default values or None.
    parameters: dict[sp.Symbol, sp.Expr | None]
    #: The result itself, for the topic "fixed-points".
    fixed_points: FixedPoints | None = None
    #: The topic's results as plain values; `derive --json` adds them to its keys.
    results: dict[str, Any] = field(default_factory=dict)

    def text(self) -> str:
        """Readable plain text."""
        parts = [f"{self.topic}: {self.subject}"]
        for step in self.steps:
            parts.append(textwrap.fill(_inline(step.remark, 0, "{}"), 100))
            parts += [textwrap.indent(notation.text(step.equations), "    ")] * bool(step.equations)
        return "\n\n".join(parts) + "\n"

    __repr__ = text

    def latex(self) -> str:
        """A whole LaTeX document, for pdflatex, xelatex or lualatex."""
        parts = [f"\\section*{{{self.topic}}}\n${tex_text(self.subject)}$"]
        for step in self.steps:
            parts.append(_inline(step.remark, -1, "${}$"))
            if rows := [row for equation in step.equations for row in aligned(equation)]:
                # Short blocks, so that one wide row does not push all the others aside.
                blocks = (" \\\\\n".join(rows[top : top + 40]) for top in range(0, len(rows), 40))
                parts[-1] += "".join(
                    f"\n\\begin{{align*}}\n{block}\n\\end{{align*}}" for block in blocks
                )
        body = "\n\n".join(parts)
        # pdflatex has no glyphs beyond Western European letters; it shows the code point.
        foreign = sorted({ord(c) for c in body if not c.isascii() and c not in _WESTERN})
        stand_ins = "".join(
            f"\\DeclareUnicodeCharacter{{{c:04X}}}{{[U+{c:04X}]}}\n" for c in foreign
        )
        return (
            "\\documentclass{article}\n\\usepackage[margin=2cm]{geometry}\n\\usepackage{amsmath}\n"
            f"\\ifdefined\\DeclareUnicodeCharacter\n{stand_ins}\\fi\n"
            "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n"
            f"\\begin{{document}}\n{body}\n\\end{{document}}\n"
        )

    def python(self) -> str:
        """A module that needs numpy alone."""
        return module_source(self.topic, self.subject, self.functions, self.parameters)

    def _repr_markdown_(self) -> str:
        parts = []
        for step in self.steps:
            parts.append(_inline(step.remark, -1, "${}$"))
            parts += [f"$$\n{notation.latex(step.equations)}\n$$"] * bool(step.equations)
        return "\n\n".join(parts)


_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ"


def _inline(remark: str, form: int, wrapper: str) -> str:
    return re.sub(r"\$(.+?)\$", lambda match: wrapper.format(match[1].split("|")[form]), remark)
