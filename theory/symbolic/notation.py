"""Symbols, and how formulas print. A user's names stay text in every format."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Self

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter

from theory.model.law import Law, State

_TEX_ESCAPES = {
    **{char: "\\" + char for char in "#$%&_{} "},
    **{char: f"{{{char}}}" for char in "<>=+"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "-": r"\text{-}",
    "'": r"\text{'}",
}


class Named(sp.Symbol):
    """A symbol with a name for plain text and another for LaTeX. It never equals a parameter."""

    __slots__ = ("tex",)
    tex: str

    def __new__(cls, name: str, tex: str = "", **assumptions: bool) -> Self:
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tex = tex or name
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), self._assumptions_orig

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:  # print after the parameters, as in 2 p x
        return 2, 1, cls.__name__

    def _latex(self, printer: LatexPrinter) -> str:
        return self.tex


t = Named("t", nonnegative=True)
N = Named("N", positive=True)
m = Named("m", real=True)
SIGMA = (Named("σ₋", r"\sigma_{-}", nonnegative=True), Named("σ₊", r"\sigma_{+}", nonnegative=True))
SIDES_AT_M: dict[sp.Symbol, sp.Expr] = {SIGMA[0]: (1 - m) / 2, SIGMA[1]: (1 + m) / 2}


def tex_text(text: str) -> str:
    """Any text, set upright inside a formula."""
    characters = (_TEX_ESCAPES.get(c, c) if c.isascii() else rf"\text{{{c}}}" for c in text)
    return rf"\mathrm{{{''.join(characters)}}}"


def by_state(
    states: Iterable[State], text: str, tex: str, **assumptions: bool
) -> tuple[Named, ...]:
    """One symbol for each state, which replaces the @ of both names."""
    return tuple(
        Named(
            text.replace("@", str(state)),
            tex.replace("@", f"{{{state if isinstance(state, int) else tex_text(state)}}}"),
            **assumptions,
        )
        for state in states
    )


@lru_cache(maxsize=32)
def density_symbols(law: Law) -> tuple[Named, ...]:
    return by_state(law.states, "x[@]", "x_@", nonnegative=True)


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        name = symbol.name
        if name in greek_letters_set or (len(name) == 1 and name.isascii() and name.isalpha()):
            return super()._print_Symbol(symbol, style)
        return tex_text(name)


class _Text(StrPrinter):
    def _print_Relational(self, relation: sp.Rel) -> str:
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number.evalf(17) if number.p.bit_length() > 13_000 else number.p)

    def _print_Rational(self, number: sp.Rational) -> str:
        return "/".join(self._print_Integer(sp.Integer(part)) for part in (number.p, number.q))


def latex(formula: Any) -> str:
    return _Latex({"ln_notation": True, "inv_trig_style": "full"}).doprint(formula)


def text(formula: Any) -> str:
    return _Text().doprint(formula)


def aligned(equation: sp.Rel, width: int = 150) -> list[str]:
    """The rows of one equation in an `aligned` block. A long sum is broken between its terms."""
    sign = {"==": "=", ">=": r"\ge", "<=": r"\le"}.get(equation.rel_op, equation.rel_op)
    rows, length = [f"{latex(equation.lhs)} &{sign} "], 0
    for piece in _pieces(equation.rhs, width):
        if length and length + len(piece) > width:
            rows.append(r"&\quad {}")
            length = 0
        rows[-1] += piece
        length += len(piece)
    return rows


def _pieces(formula: sp.Expr, width: int) -> list[str]:
    """LaTeX that may be broken between any two pieces: at each term, and inside a long bracket."""
    pieces = []
    for index, term in enumerate(formula.as_ordered_terms() if formula.is_Add else [formula]):
        parts = [latex(term)]
        sums = [factor for factor in sp.Mul.make_args(term) if factor.is_Add]
        if term.is_Mul and len(sums) == 1 and len(latex(sums[0])) > width:
            outside = sp.Mul(*(factor for factor in term.args if factor is not sums[0]))
            parts = _pieces(sums[0], width)
            parts[0] = rf"{'-' if outside == -1 else latex(outside)} \Bigl({parts[0]}"
            parts[-1] += r"\Bigr)"
        if index and not parts[0].startswith("-"):
            parts[0] = f" + {parts[0]}"
        pieces += parts
    return pieces


class Equations(sp.Tuple):
    """A sympy tuple of equations that typesets as an aligned block."""

    def _latex(self, printer: LatexPrinter) -> str:
        rows = " \\\\[4pt]\n".join(row for equation in self for row in aligned(equation))
        return f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {latex(self)}$"

    def _sympystr(self, printer: StrPrinter) -> str:
        return "\n".join(map(text, self))


def equations(pairs: Iterable[tuple[Any, Any]]) -> Equations:
    return Equations(*(sp.Eq(left, right, evaluate=False) for left, right in pairs))


class Typeset:
    """A result that shows its `equations` in a notebook and in `sympy.latex`."""

    @property
    def equations(self) -> Equations:
        raise NotImplementedError

    def _latex(self, printer: LatexPrinter) -> str:
        return latex(self.equations)

    def _repr_latex_(self) -> str:
        return self.equations._repr_latex_()

    def __repr__(self) -> str:
        return text(self.equations)
