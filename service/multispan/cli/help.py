"""How `--help` shows a command: with plain names for values, and every default in one form."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer.core import TyperCommand

_VALUE_NAMES = {Path: "PATH", float: "NUMBER", int: "N"}
_INDENT = 26


class PlainHelp(TyperCommand):
    """A command whose help has none of Python's types, and breaks no name at its hyphen."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(name for name, _ in self._entries(ctx, "argument"))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind in ("argument", "option"):
            entries = self._entries(ctx, kind)
            if lines := [line for entry in entries for line in _lines(*entry, formatter.width)]:
                formatter.write("\n".join([f"\n{kind.capitalize()}s:", *lines, ""]))

    def _entries(self, ctx: Any, kind: str) -> Iterator[tuple[str, str]]:
        """Yield the name and the meaning of each argument, or of each option."""
        assert self.callback
        # Typer's own record of a type differs between its versions, so the annotation is read.
        declared = inspect.signature(self.callback).parameters
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == kind:
                own = declared.get(parameter.name or "")
                annotation = own.annotation if own else bool
                is_annotated = get_origin(annotation) is Annotated
                value, settings = get_args(annotation) if is_annotated else (annotation, None)
                yield _name_of(parameter, value), " ".join(_sentences(parameter, settings))


def _lines(name: str, meaning: str, width: int) -> Iterator[str]:
    """Yield a name with its meaning beside it or, after a long name, below it."""
    first, margin = f"  {name}  ".ljust(_INDENT), " " * _INDENT
    if len(first) > _INDENT:
        yield first.rstrip()
        first = margin
    width = max(width, 2 * _INDENT)
    yield from textwrap.wrap(
        meaning, width, initial_indent=first, subsequent_indent=margin, break_on_hyphens=False
    )


def _name_of(parameter: Any, value: Any) -> str:
    """Return an argument's name, or an option's flags with a name for the type of its `value`."""
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name).upper().removesuffix("...")
        name += "..." * (parameter.nargs != 1)
        return name if parameter.required else f"[{name}]"
    while get_args(value) and get_origin(value) is not Literal:  # As in `list[Path] | None`.
        value = get_args(value)[0]
    flags = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    if value is bool:
        return flags
    usual = "|".join(get_args(value)) or _VALUE_NAMES.get(value, "TEXT")
    return f"{flags} {parameter.metavar or usual}"


def _sentences(parameter: Any, settings: Any) -> Iterator[str]:
    """Yield a parameter's meaning, the limits in its `settings`, and its default."""
    meaning, default = parameter.help or "", parameter.default
    yield meaning
    if settings and (least := settings.min) is not None:
        yield f"At least {least}." if settings.max is None else f"From {least} to {settings.max}."
    if parameter.required and parameter.param_type_name == "option":
        yield "Required."
    elif (
        "Default:" not in meaning
        and isinstance(default, str | int | float)
        and default is not False
    ):
        shown = "yes" if default is True else default
        yield f"Default: {shown:g}." if isinstance(shown, float) else f"Default: {shown}."
    if parameter.envvar:
        yield f"Also from ${parameter.envvar}."
