"""LaTeX equations broken into rows that fit a page."""

import re
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.relational import Relational

from mc.support.progress import counted
from theory.symbolic.notation import OverTypes
from theory.symbolic.typeset.ordering import Product
from theory.symbolic.typeset.printing import (
    latex,
    needs_brackets,
    ordered_conditions,
    signed_terms,
    tex_product,
)

#: In points, as `width` estimates them; the page of a derivation is 500 wide.
LINE = 450
_WIDEST_LEFT_SIDE = 130
_RELATION = 20
_SIGN_OR_BRACKET = 15
_FUNCTION_NAME = 40
_ROOM_FOR_A_CONDITION = LINE - _WIDEST_LEFT_SIDE - 50
_DIGITS_A_PIECE = 10
_SIGNS = {"==": "=", ">=": r"\ge", "<=": r"\le", "!=": r"\ne"}

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}(?:\{\w*\})?|\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    **dict.fromkeys(("+", "-", r"\pm", r"\mp", r"\to", "=", "<", ">"), 12.3),
    **dict.fromkeys((r"\left", r"\right", r"\operatorname"), 1.5),
    **dict.fromkeys((r"\mathrm", r"\text", r"\dot", r"\hat", r"\limits"), 0),
    **dict.fromkeys((r"\sqrt", r"\sum", r"\ln", r"\exp", r"\int"), 14),
    **dict.fromkeys("mwMW", 9.5),
    r"\tanh": 24,
}
_CAPITAL, _DIGIT, _OTHER_GLYPH, _AROUND_A_FRACTION = 8, 5, 5.8, 2.4
_SCRIPT_SCALE = 0.75
_WIDEST_IN_A_SCRIPT = 9  # since operators get no space there


def aligned(equations: Sequence[sp.Rel]) -> list[list[str]]:
    """For each equation, its rows in one `aligned` block."""
    left = [width(latex(equation.lhs)) for equation in equations]
    room = LINE - max((each for each in left if each <= _WIDEST_LEFT_SIDE), default=0) - _RELATION
    blocks = []
    for equation, size in zip(counted("writing the formulas", equations), left, strict=True):
        sign = _SIGNS.get(equation.rel_op, equation.rel_op)
        right = _pieces(equation.rhs, room)
        if size <= _WIDEST_LEFT_SIDE:
            blocks.append(_filled(f"{latex(equation.lhs)} &{sign} ", right, room))
        else:
            pieces = _pieces(equation.lhs, room) + _wrapped(right, f" {sign} ", "")
            blocks.append(_filled("&", pieces, room))
    return blocks


def condition_rows(condition: sp.Basic) -> list[str]:
    """The rows that say where the equations above them hold; none if they always do."""
    if condition is sp.true:
        return []
    return _filled(r"&\quad \text{valid for}\ ", _of_condition(condition), _ROOM_FOR_A_CONDITION)


def _of_condition(condition: sp.Basic) -> list[str]:
    if isinstance(condition, Relational):
        sign = _SIGNS.get(condition.rel_op, condition.rel_op)
        left, right = (_pieces(side, _ROOM_FOR_A_CONDITION) for side in condition.args)
        return [*left, *_wrapped(right, f" {sign} ", "")]
    if not isinstance(condition, sp.And | sp.Or):
        return [latex(condition)]
    word = "and" if isinstance(condition, sp.And) else "or"
    pieces: list[str] = []
    for part in ordered_conditions(condition):
        inside = _of_condition(part)
        if isinstance(part, sp.And | sp.Or):
            inside = _wrapped(inside, "(", ")")
        pieces += _wrapped(inside, rf"\ \text{{{word}}}\ ", "") if pieces else inside
    return pieces


def _filled(start: str, pieces: list[str], room: float) -> list[str]:
    """The pieces in as few rows as hold them."""
    rows, used = [start], 0.0
    for piece in pieces:
        if used and used + width(piece) > room:
            rows.append(r"&\quad {}")
            used = 0
        rows[-1] += piece
        used += width(piece)
    return rows


def _pieces(formula: sp.Basic, room: float) -> list[str]:
    """LaTeX that may be broken between any two pieces: at a term, or in a term that is too wide."""
    if not isinstance(formula, sp.Expr) or formula.is_Matrix:
        return [latex(formula)]
    pieces = []
    for sign, product in signed_terms(formula):
        whole = tex_product(product)
        fits = width(whole) <= room - _SIGN_OR_BRACKET
        pieces += _wrapped([whole] if fits else _of_product(product, room), sign, "")
    return pieces


def _of_product(product: Product, room: float) -> list[str]:
    above, below = (
        [piece for k, factor in enumerate(factors) for piece in _of_factor(factor, room, k > 0)]
        for factors in product[1:]
    )
    if not below:
        return above
    below = _wrapped(below, r"\bigl[", r"\bigr]") if len(product.below) > 1 else below
    return [*above, *_wrapped(below, r" \big/ ", "")]


def _of_factor(factor: sp.Expr, room: float, follows: bool) -> list[str]:
    whole = rf"\left({latex(factor)}\right)" if needs_brackets(factor) else latex(factor)
    if width(whole) <= room - _FUNCTION_NAME:
        pieces = [whole]
    elif needs_brackets(factor):
        pieces = _wrapped(_pieces(factor, room - _SIGN_OR_BRACKET), r"\Bigl(", r"\Bigr)")
    elif factor.is_Pow:
        power = rf"\Bigr)^{{{latex(factor.exp)}}}"
        pieces = _wrapped(_pieces(factor.base, room - _SIGN_OR_BRACKET), r"\Bigl(", power)
    elif factor.is_Function and len(factor.args) == 1:
        name = "ln" if isinstance(factor, sp.log) else type(factor).__name__
        opening = rf"\operatorname{{{name}}}\Bigl("
        pieces = _wrapped(_pieces(factor.args[0], room - _FUNCTION_NAME), opening, r"\Bigr)")
    elif isinstance(factor, OverTypes):
        inside = _pieces(factor.summand, room - _FUNCTION_NAME)
        pieces = _wrapped(inside, factor.tex_sign + r"\Bigl(", r"\Bigr)")
    else:  # a long number runs on to the next row
        pieces = re.findall(rf"\d{{1,{_DIGITS_A_PIECE}}}(?=\d{{4}})|\D.*|\d+\.?", whole)
    if not follows:
        return pieces
    return _wrapped(pieces, r" \cdot " if pieces[0][0].isdigit() else " ", "")


def _wrapped(pieces: list[str], opening: str, closing: str) -> list[str]:
    pieces = [opening + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + closing]


def width(tex: str) -> float:
    """About how many points a formula takes in 10-point type; rather too many than too few."""
    return _group(iter(_TOKEN.findall(tex)), 1)


def _group(tokens: Iterator[str], scale: float) -> float:
    used = 0.0
    for token in tokens:
        if token == "}":
            break
        used += _item(token, tokens, scale)
    return used


def _item(token: str, tokens: Iterator[str], scale: float) -> float:
    if token == "{":
        return _group(tokens, scale)
    if token in ("^", "_"):
        return _item(next(tokens, ""), tokens, _SCRIPT_SCALE)
    if token == r"\frac":
        top = _item(next(tokens), tokens, scale)
        bottom = _item(next(tokens), tokens, scale)
        return _AROUND_A_FRACTION + max(top, bottom)
    if token.isupper():
        size = _WIDTHS.get(token, _CAPITAL)
    else:
        size = _WIDTHS.get(token, _DIGIT if token.isdigit() else _OTHER_GLYPH)
    return size if scale == 1 else scale * min(size, _WIDEST_IN_A_SCRIPT)
