"""Writes docs/commands.md from the commands' own help: `python -m manual.commands`."""

from typing import Any

import typer

from closedloop.cli.app import app
from manual import DOCS

PAGE = DOCS / "commands.md"

# The page that explains each command. A command that is not listed here gets no link.
_EXPLAINED_IN = {
    "run": "protocols.md",
    "measure": "at-the-rig.md#before-and-after-a-drug",
    "check": "protocols.md",
    "init": "protocols.md",
    "show": "summary.md",
    "resume": "runs.md#resume",
    "sample": "export.md",
    "export": "export.md",
    "report": "reports.md#the-report",
    "watch": "reports.md#the-live-page",
    "rigs": "rigs.md",
    "hold": "rigs.md#after-a-hard-kill",
    "scope": "at-the-rig.md#look-at-the-cell",
    "selftest": "selftest.md",
    "calibrate": "sensory.md",
    "detect": "detection.md",
    "analyze": "analyze.md",
    "fit": "fit.md",
    "rehearse": "rehearse.md",
    "compare": "compare.md",
    "label": "compare.md#if-you-forgot-a-label",
}

_OPENING = """\
# Commands

<!-- Written by `python -m manual.commands`. Change the commands' help, and not this file. -->

This page lists every command with its options, as `closedloop COMMAND --help` does. If your shell
does not find `closedloop`, write `python -m closedloop` instead. Put quotes around a value that
contains a space, such as `"-20 pA"`.

| Exit code | Meaning |
|---|---|
| 0 | The command did its work |
| 1 | The rig or the run failed, or the run was stopped for the cell's sake |
| 2 | The input was refused |
| 130 | You interrupted the command |

Progress and errors go to standard error. With `--json`, a run prints its summary however it ends.
If no run began, standard output stays empty.
"""


def reference() -> str:
    """The whole page."""
    # Typer's versions build on different classes, which share the attributes that are read here.
    group: Any = typer.main.get_command(app)
    overview = ["| Command | What it does |", "|---|---|"]
    for name, command in group.commands.items():
        overview.append(f"| [`{name}`](#{name}) | {_in_a_table(command.short_help)} |")
    sections = [_section(name, command) for name, command in group.commands.items()]
    return "\n".join([_OPENING, *overview, "", *sections])


def _section(name: str, command: Any) -> str:
    usage = [_usage(parameter) for parameter in command.params if _is_in_usage(parameter)]
    if len(usage) < len(command.params):
        usage.append("[OPTIONS]")
    description = " ".join(command.help.split())
    if name in _EXPLAINED_IN:
        description += f" [Read more]({_EXPLAINED_IN[name]})."
    lines = [f"## {name}", "", "```text", " ".join(["closedloop", name, *usage]), "```", ""]
    lines += [description, "", "| Argument or option | Meaning |", "|---|---|"]
    for parameter in command.params:
        lines.append(f"| `{_in_a_table(_typed(parameter))}` | {_in_a_table(_meaning(parameter))} |")
    return "\n".join([*lines, ""])


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _is_in_usage(parameter: Any) -> bool:
    return _is_argument(parameter) or bool(parameter.required)


def _usage(parameter: Any) -> str:
    return _typed(parameter) if parameter.required else f"[{_typed(parameter)}]"


def _typed(parameter: Any) -> str:
    """As a user types it, such as `--rig RIG`."""
    value: str = parameter.metavar or parameter.name.upper()
    if _is_argument(parameter):
        takes_several = parameter.nargs == -1
        return value.removesuffix("...") + "..." if takes_several else value
    flag: str = parameter.opts[0]
    return flag if parameter.is_flag else f"{flag} {value}"


def _meaning(parameter: Any) -> str:
    meaning: str = parameter.help
    if parameter.default is None or parameter.default is False or parameter.required:
        return meaning
    return f"{meaning} By default, `{parameter.default}`."


def _in_a_table(text: str) -> str:
    return text.replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
