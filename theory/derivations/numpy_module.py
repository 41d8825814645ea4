"""Derived results as the source of a module that needs numpy alone."""

import inspect
import keyword
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from mc.support.progress import counted
from theory.derivations import module_helpers
from theory.model.law import State
from theory.numeric.gateway import fits_double, is_long
from theory.symbolic.notation import Named
from theory.symbolic.typeset.names import renamed
from theory.symbolic.typeset.printing import text

#: The parameters that are still symbols, with their default values or None.
Parameters = dict[sp.Symbol, sp.Expr | None]

_MAY_LEAVE_THE_RANGE = re.compile(r"\*\*(?!2\b)|_Wide\(|/\(|numpy\.exp")
_REMEDY = "for equal rates, derive it again with their values given"
_LONGEST_CHAIN = 300  # terms; Python's compiler recurses over a chain of plus signs
_SPELLED = str.maketrans(
    {"σ": "sigma", "α": "alpha", "₊": "_plus", "₋": "_minus", "₀": "0", "-": "m"}
)
_USED_BY_THE_CODE = ("numpy", "sum", "abs", "_stack", "ValueError")


@dataclass(frozen=True)
class Function:
    """A result for the numpy module. An argument is a symbol, or a name and its symbols."""

    name: str
    summary: str
    arguments: list[Any]
    #: A formula, a list or a matrix. One that only the module needs, and that takes long to
    #: derive, may come as a function that returns `where` and the value, and perhaps `arguments`.
    value: Any
    #: Abbreviations that `value` uses, in order.
    where: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: Pairs whose difference `value` divides by, so that they must not be equal.
    distinct: list[tuple[sp.Expr, sp.Expr]] = field(default_factory=list)
    #: Where `value` holds. Elsewhere the function raises ValueError. It may use `where`.
    condition: sp.Basic = sp.true
    #: Whether it takes its `arguments` alone, and not the rule's parameters too.
    alone: bool = False

    @property
    def symbols(self) -> set[sp.Symbol]:
        """Those in its formulas, apart from any that are still to be derived."""
        values = [] if inspect.isfunction(self.value) else sp.flatten([self.value])
        return sp.Tuple(*values, *self.where.values(), self.condition).free_symbols

    def derived(self) -> "Function":
        """The same with its formulas at hand."""
        if not inspect.isfunction(self.value):
            return self
        where, value, *arguments = self.value()
        return replace(self, where=where, value=value, arguments=arguments or self.arguments)


def module_source(
    topic: str,
    subject: str,
    functions: list[Function],
    parameters: Parameters,
    states: Sequence[State] = (),
) -> str:
    head = f'"""{topic}, derived by persuasion-model."""\n\nimport numpy\n\n'
    head += f"MODEL = {subject!a}\n"
    if states:
        head += f"STATES = {tuple(states)!a}\n"
    sources = [_Writer(f.derived(), {} if f.alone else parameters).source() for f in functions]
    helpers = [module_helpers._stack]
    if any(source.startswith("@") for source in sources):
        helpers += [module_helpers._Wide, module_helpers._any_range]
    return "\n\n".join([head, *map(_without_annotations, helpers), *sources])


def _without_annotations(helper: Any) -> str:
    return re.sub(r": Any(?: (=) )?| -> \w+", r"\1", inspect.getsource(helper))


class _Printer(NumPyPrinter):
    def _print_Rational(self, number: sp.Rational) -> str:
        if not is_long(number):
            return super()._print_Rational(number) if number.q > 1 else str(number)
        rounded = number.evalf(17)
        if fits_double(rounded):
            return str(rounded)
        exponent = abs(number.p).bit_length() - number.q.bit_length()
        return f"_Wide({(number / sp.S(2) ** exponent).evalf(17)}, {exponent})"

    _print_Integer = _print_Rational

    def _print_ComplexRootOf(self, root: sp.CRootOf) -> str:
        return str(root.evalf(17))

    def _print_And(self, condition: sp.Basic) -> str:  # unlike numpy.all, operators broadcast
        operator = " & " if isinstance(condition, sp.And) else " | "
        return f"({operator.join(sorted(map(self._print, condition.args)))})"

    _print_Or = _print_And

    def _print_Equality(self, relation: sp.Eq) -> str:
        sides = ", ".join(map(self._print, relation.args))
        return f"numpy.isclose(*_stack({sides}), rtol=1e-9, atol=1e-15)"

    def _print_Min(self, extreme: sp.Min | sp.Max) -> str:
        name = "numpy.minimum" if isinstance(extreme, sp.Min) else "numpy.maximum"
        return reduce(lambda one, other: f"{name}({one}, {other})", map(self._print, extreme.args))

    _print_Max = _print_Min

    def _print_Heaviside(self, step: sp.Heaviside) -> str:
        """Sympy would list every case of the comparisons within it, some of them as numbers."""
        return f"numpy.heaviside({', '.join(map(self._print, step.args))})"

    def _print_Add(self, total: sp.Add, order: Any = None) -> str:
        if len(total.args) < _LONGEST_CHAIN:
            return super()._print_Add(total, order)
        return f"sum([{', '.join(map(self._print, total.args))}])"


class _Writer:
    """Writes one function. Each symbol gets an identifier of its own, so no name becomes code."""

    def __init__(self, function: Function, parameters: Parameters) -> None:
        self.function = function
        self.parameters = dict(sorted(parameters.items(), key=lambda item: item[1] is not None))
        self.taken = {*_USED_BY_THE_CODE}
        self.identifiers: dict[sp.Symbol, sp.Symbol] = {}
        symbols = []
        for argument in function.arguments:
            if isinstance(argument, tuple):
                self.taken.add(argument[0])
                symbols += argument[1]
            else:
                symbols.append(argument)
        for symbol in dict.fromkeys([*symbols, *self.parameters, *function.where]):
            self.identifiers[symbol] = sp.Symbol(self._new_identifier(symbol.name))
        self._printer = _Printer()
        self._formula = cache(self._printed)  # a large matrix repeats a few entries

    def source(self) -> str:
        head = f"def {self.function.name}({', '.join(self._signature())}):"
        source = "\n    ".join([head, f'"""{self._docstring()}"""', *self._body()]) + "\n"
        return "@_any_range\n" + source if _MAY_LEAVE_THE_RANGE.search(source) else source

    def _new_identifier(self, name: str) -> str:
        identifier = re.sub(r"\W+", "_", name.translate(_SPELLED), flags=re.ASCII).strip("_")
        if not identifier[:1].isalpha():
            identifier = f"v_{identifier}"
        while identifier in self.taken or keyword.iskeyword(identifier):
            identifier += "_"
        self.taken.add(identifier)
        return identifier

    def _signature(self) -> Iterator[str]:
        for argument in self.function.arguments:
            yield argument[0] if isinstance(argument, tuple) else self._code(argument)
        for symbol, default in self.parameters.items():
            if symbol in self.function.arguments:
                continue
            name = self._code(symbol)
            yield name if default is None else f"{name}={self._code(default)}"

    def _docstring(self) -> str:
        if self._range:
            return f"{self.function.summary}\n\n    Valid for {self._range}.\n    "
        return self.function.summary

    @property
    def _range(self) -> str:
        """The condition in words and identifiers; empty if there is none."""
        condition = sp.S(self.function.condition)
        if condition is sp.true:
            return ""
        names = {symbol: Named(identifier.name) for symbol, identifier in self.identifiers.items()}
        return text(renamed(condition, names)).encode("ascii", "replace").decode()

    def _body(self) -> Iterator[str]:
        function = self.function
        for symbol in self.parameters:
            if self._code(symbol) != symbol.name:
                yield f"# {self._code(symbol)} is the rule's parameter {symbol.name!a}"
        for argument in function.arguments:
            if isinstance(argument, tuple):
                yield f"{', '.join(map(self._code, argument[1]))} = {argument[0]}"
        for pair in function.distinct:
            first, second = map(self._code, pair)
            problem = f"the formula needs the rates {first} and {second} to differ; {_REMEDY}"
            yield f"if numpy.isclose(*_stack({first}, {second}), atol=0).any():"
            yield f"    raise ValueError({problem!a})"

        definitions = [f"{self._code(s)} = {self._code(v)}" for s, v in function.where.items()]
        if sp.S(function.condition).free_symbols & function.where.keys():
            yield from definitions + self._range_check()
        else:
            yield from self._range_check() + definitions

        value = function.value
        if isinstance(value, sp.MatrixBase):
            yield f"entries = {self._code(value.flat())}"
            yield f"return entries.reshape({value.shape} + entries.shape[1:])"
        else:
            yield f"return {self._code(value)}"

    def _range_check(self) -> list[str]:
        if not self._range:
            return []
        problem = f"{self.function.name} is valid only for {self._range}"
        holds = self._code(self.function.condition)
        return [f"if not numpy.all({holds}):", f"    raise ValueError({problem!a})"]

    def _code(self, value: Any) -> str:
        if isinstance(value, list | tuple):
            entries = "".join(
                f"        {self._code(entry)},\n" for entry in counted("entries", value)
            )
            return f"_stack(\n{entries}    )"
        return self._formula(value)

    def _printed(self, formula: Any) -> str:
        return self._printer.doprint(sp.S(formula).xreplace(self.identifiers))
