"""Groups of options: each is one dataclass to a command, and one section of its --help."""

import inspect
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import field, fields, is_dataclass
from typing import Any

from typer import Option
from typer.core import TyperCommand

from theory.progress import showing_progress

_OUTPUT = {"--digits", "--format", "--json", "--out", "--plot", "--snapshots", "--help"}
#: The sections that a command's --help gives in full. It only lists the options of the others.
_OWN = ("Arguments", "Options", "Times", "Output")
_WIDEST_USAGE = 26  # columns; a longer one gets a line of its own


def option(usage: str, help: str, default: Any = None) -> Any:
    """Declare a field of a group, or a parameter of a command. The default `...` requires it."""
    flag, _, metavar = usage.partition(" ")
    declared = Option(default, flag, metavar=metavar or None, help=help)
    return field(default=default, metadata={"option": declared})


def _options(target: Any) -> Iterator[tuple[inspect.Parameter, str]]:
    """The single options of a command or group, as typer takes them, each with its heading."""
    declared = {each.name: each for each in fields(target)} if is_dataclass(target) else {}
    for name, parameter in inspect.signature(target).parameters.items():
        if is_dataclass(parameter.annotation):
            yield from _options(parameter.annotation)
            continue
        if metadata := getattr(declared.get(name, parameter.default), "metadata", None):
            parameter = parameter.replace(default=metadata["option"])
        yield parameter, getattr(target, "heading", "Options")


def _called(target: Any, values: dict[str, Any]) -> Any:
    return target(
        **{
            name: _called(p.annotation, values) if is_dataclass(p.annotation) else values[name]
            for name, p in inspect.signature(target).parameters.items()
        }
    )


def expanded(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let a command take a group of options as one dataclass, which typer cannot do itself."""
    by_name = {p.name: (p, heading) for p, heading in _options(command)}  # groups may share one
    options = list(by_name.values())

    def call(**values: Any) -> Any:
        return _called(command, values)

    call.__name__, call.__doc__ = command.__name__, command.__doc__
    call.__annotations__ = {p.name: p.annotation for p, _ in options}
    vars(call).update(
        __signature__=inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p, _ in options]),
        headings={p.name: heading for p, heading in options},
    )
    return call


class GroupedCommand(TyperCommand):
    """Typer's own panels need rich, which would double the time that --help takes."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that takes one value and is given twice, of which one would be lost."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for each, count in Counter(given).items():
            if count > 1 and not each.multiple and not getattr(each, "is_flag", True):
                ctx.fail(f"{each.opts[0]} takes one value and is given {count} times; keep one")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """The context's object says whether to show progress."""
        with showing_progress() if ctx.obj else nullcontext():
            return super().invoke(ctx)

    def sections(self, ctx: Any) -> dict[str, list[tuple[str, str]]]:
        """Under each heading, the usage and the description of its options."""
        headings = getattr(self.callback, "headings", {})
        sections = defaultdict(list)
        for option in self.get_params(ctx):
            if record := option.get_help_record(ctx):
                heading = headings.get(option.name, "Output")
                if option.param_type_name == "argument":
                    heading = "Arguments"
                elif _OUTPUT.intersection(option.opts):
                    heading = "Output"
                sections[heading].append(record)
        return sections

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = self.sections(ctx)
        for heading in _OWN:
            if records := sections.pop(heading, None):
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=_WIDEST_USAGE)
        if sections:
            with formatter.section("Shared options, which `persuasion options` explains"):
                for heading, records in sections.items():
                    flags = " ".join(usage.split()[0] for usage, _ in records)
                    indents: dict[str, Any] = {
                        "initial_indent": "  ",
                        "subsequent_indent": "      ",
                    }
                    lines = textwrap.fill(
                        f"{heading}: {flags}", formatter.width, break_on_hyphens=False, **indents
                    )
                    formatter.write(lines + "\n")


def shared_options(ctx: Any, formatter: Any, wanted: str | None) -> None:
    """Describe the options that commands share, each once: all, or those under one heading."""
    shared: dict[str, dict[str, str]] = defaultdict(dict)
    for command in ctx.find_root().command.commands.values():
        for heading, records in command.sections(ctx).items():
            if heading not in _OWN:
                shared[heading].update(records)
    chosen = [each for each in sorted(shared) if each.lower().startswith((wanted or "").lower())]
    if not chosen:
        ctx.fail(f"no options are headed {wanted!r:.40}; use one of {', '.join(shared)}")
    for heading in chosen:
        with formatter.section(heading):
            formatter.write_dl(list(shared[heading].items()), col_max=_WIDEST_USAGE)
