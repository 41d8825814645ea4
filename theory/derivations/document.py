"""A derivation, and its three renderings: text, LaTeX and a numpy module."""

import keyword
import re
import textwrap
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from theory.numeric.fixed_points import FixedPoints
from theory.symbolic import notation
from theory.symbolic.notation import Equations, aligned, tex_text


@dataclass(frozen=True)
class Step:
    """A remark, with formulas between dollar signs as `text|LaTeX` or in a form good for both."""

    remark: str
    equations: Equations = field(default_factory=Equations)


@dataclass(frozen=True)
class Function:
    """A result for the numpy module. An argument is a symbol, or a name and its symbols."""

    name: str
    summary: str
    arguments: list[Any]
    value: Any
    #: Abbreviations that `value` uses, in order.
    where: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)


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
        head = f'"""{self.topic}, derived by persuasion-model."""\n\nimport numpy\n\n'
        head += f"MODEL = {self.subject!a}\n"
        return "\n\n".join([head + _STACK, *(_source(f, self.parameters) for f in self.functions)])

    def _repr_markdown_(self) -> str:
        parts = []
        for step in self.steps:
            parts.append(_inline(step.remark, -1, "${}$"))
            parts += [f"$$\n{notation.latex(step.equations)}\n$$"] * bool(step.equations)
        return "\n\n".join(parts)


_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ"
_STACK = """

def _stack(*entries):
    return numpy.array(numpy.broadcast_arrays(*entries), dtype=float)
"""


def _inline(remark: str, form: int, wrapper: str) -> str:
    return re.sub(r"\$(.+?)\$", lambda match: wrapper.format(match[1].split("|")[form]), remark)


class _Printer(NumPyPrinter):
    def _print_Rational(self, number: sp.Rational) -> str:
        is_short = max(abs(number.p), number.q) < 2**53
        return (
            super()._print_Rational(number)
            if is_short and number.q > 1
            else str(number if is_short else number.evalf(17))
        )

    _print_Integer = _print_Rational

    def _print_Add(self, total: sp.Add, order: Any = None) -> str:
        if len(total.args) < 300:  # Python's compiler recurses over a chain of plus signs
            return super()._print_Add(total, order)
        return f"sum([{', '.join(map(self._print, total.args))}])"


_SPELLED = str.maketrans(
    {"σ": "sigma", "α": "alpha", "₊": "_plus", "₋": "_minus", "₀": "0", "-": "m"}
)


def _source(function: Function, parameters: dict[sp.Symbol, sp.Expr | None]) -> str:
    taken = {"numpy", "sum", "_stack", *(a[0] for a in function.arguments if isinstance(a, tuple))}
    names: dict[sp.Symbol, sp.Symbol] = {}

    def name(symbol: sp.Symbol) -> str:
        identifier = re.sub(r"\W+", "_", symbol.name.translate(_SPELLED), flags=re.ASCII).strip("_")
        identifier = identifier if identifier[:1].isalpha() else f"v_{identifier}"
        while identifier in taken or keyword.iskeyword(identifier):
            identifier += "_"
        taken.add(identifier)
        names[symbol] = sp.Symbol(identifier)
        return identifier

    @cache  # a large matrix repeats a few entries
    def printed(value: Any) -> str:
        return _Printer().doprint(sp.S(value).xreplace(names))

    def code(value: Any) -> str:
        if isinstance(value, list | tuple):
            return "_stack(\n" + "".join(f"        {code(entry)},\n" for entry in value) + "    )"
        return printed(value)

    signature, body = [], []
    for argument in function.arguments:
        if isinstance(argument, tuple):
            signature.append(argument[0])
            body.append(f"{', '.join(map(name, argument[1]))} = {argument[0]}")
        else:
            signature.append(name(argument))
    for symbol, default in sorted(parameters.items(), key=lambda item: item[1] is not None):
        signature.append(name(symbol) + ("" if default is None else f"={code(default)}"))
    body += [f"{name(symbol)} = {code(value)}" for symbol, value in function.where.items()]
    if isinstance(function.value, sp.MatrixBase):
        body += [
            f"entries = {code(list(function.value))}",
            f"return entries.reshape({function.value.shape} + entries.shape[1:])",
        ]
    else:
        body.append(f"return {code(function.value)}")
    lines = [f"def {function.name}({', '.join(signature)}):", f'"""{function.summary}"""', *body]
    return "\n    ".join(lines) + "\n"
