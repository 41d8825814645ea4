"""Derived results as the source of a module that needs numpy alone."""

import keyword
import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from theory.numeric.gateway import fits_double, is_long

_HELPERS = '''

def _stack(*entries):
    return numpy.array(numpy.broadcast_arrays(*entries), dtype=float)


def _wide(value):
    """For high powers: the range is 1e4932 on x86 Linux, but that of a double on some systems."""
    return numpy.asarray(value, dtype=numpy.longdouble)
'''


@dataclass(frozen=True)
class Function:
    """A result for the numpy module. An argument is a symbol, or a name and its symbols."""

    name: str
    summary: str
    arguments: list[Any]
    value: Any
    #: Abbreviations that `value` uses, in order.
    where: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)


def module_source(
    topic: str, subject: str, functions: list[Function], parameters: dict[sp.Symbol, sp.Expr | None]
) -> str:
    head = f'"""{topic}, derived by persuasion-model."""\n\nimport numpy\n\n'
    head += f"MODEL = {subject!a}\n"
    return "\n\n".join([head + _HELPERS, *(_source(f, parameters) for f in functions)])


class _Printer(NumPyPrinter):
    def _print_Rational(self, number: sp.Rational) -> str:
        if not is_long(number):
            return super()._print_Rational(number) if number.q > 1 else str(number)
        rounded = number.evalf(17)
        return str(rounded) if fits_double(rounded) else f'_wide("{rounded}")'

    _print_Integer = _print_Rational

    def _print_Add(self, total: sp.Add, order: Any = None) -> str:
        if len(total.args) < 300:  # Python's compiler recurses over a chain of plus signs
            return super()._print_Add(total, order)
        return f"sum([{', '.join(map(self._print, total.args))}])"


_SPELLED = str.maketrans(
    {"σ": "sigma", "α": "alpha", "₊": "_plus", "₋": "_minus", "₀": "0", "-": "m"}
)


def _has_high_powers(function: Function) -> bool:
    values = [function.value] if isinstance(function.value, sp.Expr) else function.value
    powers = (p for v in {*values, *function.where.values()} for p in sp.S(v).atoms(sp.Pow))
    return any(power.exp.is_Integer and abs(power.exp) > 20 for power in powers)


def _source(function: Function, parameters: dict[sp.Symbol, sp.Expr | None]) -> str:
    taken = {
        "numpy",
        "sum",
        "_stack",
        "_wide",
        *(a[0] for a in function.arguments if isinstance(a, tuple)),
    }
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
    is_wide = _has_high_powers(function)
    if is_wide:
        body += [f"{identifier} = _wide({identifier})" for identifier in names.values()]
    body += [f"{name(symbol)} = {code(value)}" for symbol, value in function.where.items()]
    if isinstance(function.value, sp.MatrixBase):
        body += [
            f"entries = {code(list(function.value))}",
            f"return entries.reshape({function.value.shape} + entries.shape[1:])",
        ]
    elif is_wide and isinstance(function.value, sp.Expr):
        body.append(f"return numpy.float64({code(function.value)})")
    else:
        body.append(f"return {code(function.value)}")
    lines = [f"def {function.name}({', '.join(signature)}):", f'"""{function.summary}"""', *body]
    return "\n    ".join(lines) + "\n"
