"""The entry point, where every failure becomes one line and an exit status."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from theory.cli import console
from theory.cli.options.groups import GroupedCommand, expanded, shared_options
from theory.threads import one_blas_thread

#: Each is a function, in the module of the same name.
COMMANDS = (
    "reproduce",
    "derive",
    "f",
    "trajectory",
    "simulate",
    "predict",
    "exact",
    "stationary",
    "branches",
    "validate",
    "sweep",
    "scaling",
    "fit",
    "export",
)

#: Why a command lacks an option that most others have.
_NOT_TAKEN = {
    "this command is for a well-mixed population; `simulate`, `trajectory` and `stationary` take "
    "a network": ("--network",),
    "this command's result does not depend on a survey": ("--column", "--scale", "--weight"),
    "this command takes no rule to vary": ("--zealots", "--noise", "--types", "--contact"),
    "this command gives no time until a condition; `simulate`, `exact`, `predict` and `sweep` do": (
        "--stop-when",
    ),
    "this command gives no order parameter; `stationary`, `branches` and `sweep` do": (
        "--order-parameter",
    ),
    "this command's result does not depend on a start": ("--start",),
    "this command needs constant parameters; `trajectory`, `simulate` and `fit` take a campaign": (
        "--change",
    ),
}

app = typer.Typer(
    help="Derive, solve, simulate and check the M-model of opinion formation, or your own rule. "
    "Numbers may be typed as 0.25, 1/3, 1e9, 10^9 or 1_000. "
    "Start with `persuasion reproduce --quick`.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    app.command(cls=GroupedCommand)(expanded(getattr(import_module(f"theory.cli.{_name}"), _name)))


@app.command(cls=GroupedCommand)
def options(
    ctx: typer.Context,
    heading: Annotated[str | None, typer.Argument(help="Such as model, or network.")] = None,
) -> None:
    """Explain the options that commands share: the model, the population, files and networks.

    Example: persuasion options network
    """
    formatter = ctx.make_formatter()
    shared_options(ctx, formatter, heading)
    console.show(formatter.getvalue())


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        console.show(f"persuasion {version('persuasion-model')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def run(arguments: Sequence[str], shows_progress: bool = False) -> int:
    """Run a command line. The status is 0 if done, 1 if something failed, 2 for bad input."""
    try:
        with warnings.catch_warnings(), console.fresh_inputs():
            warnings.simplefilter("default", UserWarning)
            # scipy's remarks on a failing step: another solver takes over, or we say that none did
            warnings.filterwarnings("ignore", "lsoda:|Diagonal number")
            warnings.showwarning = lambda message, *_: console.note(f"warning: {message}")
            status = app(
                list(arguments) or ["--help"],
                prog_name="persuasion",
                standalone_mode=False,
                obj=shows_progress,
            )
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:
        raise
    except Exception as error:
        return _explain(error)
    if status == 130:
        console.note("interrupted")
    return status or 0


def _explain(error: Exception) -> int:
    from mc.support.inputs import InputError, SolverError

    if hasattr(error, "format_message"):  # the option parser's own errors
        is_unknown = type(error).__name__ == "NoSuchOption"
        option = getattr(error, "option_name", None) if is_unknown else None
        reason = next((why for why, options in _NOT_TAKEN.items() if option in options), None)
        problem = f"{option} does not apply: {reason}" if reason else error.format_message()
        message, status = f"{problem.rstrip('.')}. See --help.", 2
    elif isinstance(error, InputError | SolverError):
        message, status = str(error), 2 if isinstance(error, InputError) else 1
    elif isinstance(error, MemoryError):
        message, status = "out of memory; make the problem smaller", 1
    elif isinstance(error, OSError):
        cause = f"{error.strerror or error}: {error.filename or 'the output'}"
        message, status = f"{cause}; mend that and run the command again", 1
    else:
        raise error
    console.note("error: " + " ".join(message.split()))
    return status


def main() -> NoReturn:
    # Importing sympy and scipy makes many objects and no garbage; collecting would cost 0.5 s.
    gc.set_threshold(100_000, 20, 100)
    one_blas_thread()
    sys.set_int_max_str_digits(0)  # exact fractions run to many thousands of digits
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console.tolerate_any_encoding()
    try:
        status = run(sys.argv[1:], shows_progress=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()  # spares the interpreter a last collection of everything that is loaded
    sys.exit(status)
