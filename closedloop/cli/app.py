"""Collects the commands, and turns errors into one message and an exit code."""

import codecs
import importlib
import io
import sys
from typing import Annotated

import typer

from closedloop.errors import ClosedLoopError, InputError

COMMANDS = (
    "run", "measure", "check", "init", "show", "resume", "sample", "export", "report", "watch",
    "rigs", "hold", "scope", "selftest", "calibrate", "detect", "analyze", "fit",
    "rehearse", "compare", "label",
)  # fmt: skip
_SPELT_OUT = {"γ": "gamma", "Ω": "Ohm", "µ": "u", "μ": "u", "²": "^2", "−": "-", "±": "+-"}

app = typer.Typer(
    help="Find the stimuli that a neuron transmits most information about.",
    add_completion=False,
    context_settings={"help_option_names": ["--help", "-h"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    _command = getattr(importlib.import_module(f"closedloop.cli.{_name}"), _name)
    # Without a short help of its own, the list of commands cuts each off in mid-sentence.
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"closedloop {version('closedloop')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The options that come before a command."""


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT_OUT.get(letter, "?") for letter in letters), error.end


def main() -> None:
    codecs.register_error("closedloop.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        # A redirected Windows console has no γ, and a summary must not fail for want of one.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="closedloop.spell_out")
    try:
        app(prog_name="closedloop")
    except ClosedLoopError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:  # the computer's fault, not ours, so a traceback would not help
        where = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the space on the disk."
        print(f"Error: {where}{error.strerror or error}. {remedy}", file=sys.stderr)
        sys.exit(1)
