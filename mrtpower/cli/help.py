"""The help pages: a short one that opens with an example, and a full one."""

import inspect
import re
from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_ALL = "mrtpower.help_all"
_WIDEST_NAMES = 28
_KINDS = {
    "CURVE": "A CURVE is a number, a list with commas, or a file; or give it a shape, as with "
    "--effect-shape.",
    "MATRIX": "A MATRIX or a TABLE is JSON or TOML.",
    "PROB": "With arms, write a PROB as walk=0.3,stand=0.3.",
}


def _show_all(context: typer.Context, asked: bool) -> None:
    if asked:
        context.meta[_ALL] = True
        print(context.get_help())
        raise typer.Exit


HELP_ALL = typer.Option("--help-all", callback=_show_all, is_eager=True, help="Show every flag.")


def _write_opening(formatter: Any, docstring: str | None, usage: str) -> None:
    summary, _, example = inspect.cleandoc(docstring or "").partition("\n\n")
    formatter.write_text(summary)
    formatter.write(f"\nExample: {example}\nUsage:   {usage}\n")


def _write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows, col_max=_WIDEST_NAMES)


def _names(flag: Any) -> str:
    """A truth's flag has a shorter name too, which is the one shown."""
    long = min((name for name in flag.opts if name.startswith("--")), key=len)
    short = [name for name in flag.opts if not name.startswith("--")]
    opposite = [f"--no-{long[2:]}"] if flag.secondary_opts else []
    return f"{', '.join([*short, long, *opposite])} {flag.metavar or ''}".rstrip()


class Command(TyperCommand):
    """A subcommand whose help is short unless all of it is asked for."""

    def format_help(self, context: Any, formatter: Any) -> None:
        arguments: list[Any] = [p for p in self.params if p.param_type_name == "argument"]
        flags: list[Any] = [p for p in self.params if p.param_type_name == "option"]
        usage = [context.command_path, *(f"[{each.name.upper()}]" for each in arguments), "[FLAGS]"]
        _write_opening(formatter, self.help, " ".join(usage))
        listed = [f for f in flags if f.help and (context.meta.get(_ALL) or not f.hidden)]
        sections = defaultdict(
            list, Options=[(each.name.upper(), each.help or "") for each in arguments]
        )
        for flag in listed:
            panel = flag.rich_help_panel if isinstance(flag.rich_help_panel, str) else "Options"
            sections[panel].append((_names(flag), flag.help))
        _write_sections(formatter, sections)
        if kinds := [
            text for kind, text in _KINDS.items() if any(f.metavar == kind for f in listed)
        ]:
            formatter.write_paragraph()
            formatter.write_text(" ".join(kinds))


class Commands(TyperGroup):
    """The `mrtpower` command, whose help lists its subcommands."""

    def format_help(self, context: Any, formatter: Any) -> None:
        _write_opening(formatter, self.help, f"{context.command_path} COMMAND [FLAGS]")
        sections = defaultdict(list)
        commands: dict[str, Any] = dict(self.commands)
        for name, command in commands.items():
            first_sentence = re.split(r"(?<=[.?])\s", command.help, maxsplit=1)[0]
            sections[command.rich_help_panel].append((name, first_sentence))
        _write_sections(formatter, sections)
        formatter.write("\nEach command has its own --help. --version shows the version.\n")
