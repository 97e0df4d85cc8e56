"""Write docs/reference.md from the source: `python docs/make_reference.py`."""

import inspect
import re
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path

import click
from makespan import analysis, kernels, sweep
from makespan.cli import main
from makespan.cli.app import makespan

INTRODUCTION = """# Reference

Every command, flag and public name. `python docs/make_reference.py` writes this page from the source, so
it says what `--help` and `help()` do. In Python, a `Number` is a number or text such as `"3/7"`, an `Axis` is
that or [several values](guide.md#parameters), and a `Location` is a path or an `s3://` URL."""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [
        " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) for row in (header, *rows)
    ]
    lines.insert(1, " | ".join("---" for _ in header))
    return "\n".join(f"| {line} |" for line in lines)


def command_section(name: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command, info_name=f"makespan {name}")
    text, _, example = inspect.cleandoc(command.help or "").partition("\b\nExample:\n")
    yield f"### `makespan {name} {' '.join(command.collect_usage_pieces(context))}`"
    yield text.strip()
    yield f"```text\n{inspect.cleandoc(example)}\n```"
    records = [
        option.get_help_record(context) for option in command.params if isinstance(option, click.Option)
    ]
    if rows := [[f"`{flag}`", meaning] for flag, meaning in filter(None, records)]:
        yield table(["flag", "meaning"], rows)


def type_text(annotation: object) -> str:
    return annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)


def explanations(section: str) -> dict[str, str]:
    return dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE))


def function_section(function: Callable[..., object]) -> Iterator[str]:
    text, _, rest = (inspect.getdoc(function) or "").partition("\n\nArgs:\n")
    arguments, _, raises = rest.partition("\n\nRaises:\n")
    meanings = explanations(arguments)
    signature = inspect.signature(function)
    positional = [name for name, x in signature.parameters.items() if x.kind != x.KEYWORD_ONLY]
    keywords = ["*", "…"] if len(positional) < len(signature.parameters) else []
    result = type_text(signature.return_annotation)
    yield f"### `{function.__name__}({', '.join(positional + keywords)}) → {result}`"
    yield text
    rows = []
    for name, argument in signature.parameters.items():
        default = "required" if argument.default is argument.empty else f"`{argument.default!r}`"
        rows.append([f"`{name}`", f"`{type_text(argument.annotation)}`", default, meanings[name]])
    yield table(["argument", "type", "default", "meaning"], rows)
    if raises:
        yield f"Raises {raises.strip()}"


def class_section(kind: type) -> Iterator[str]:
    yield f"### `{kind.__name__}`"
    text, _, attributes = (inspect.getdoc(kind) or "").partition("\n\nAttributes:\n")
    yield text
    if attributes:
        yield table(
            ["attribute", "meaning"], [[f"`{name}`", x] for name, x in explanations(attributes).items()]
        )
    if issubclass(kind, IntEnum):
        yield ", ".join(f"`{code.name}` = {code.value}" for code in kind) + "."
    elif fields := getattr(kind, "_fields", ()):
        yield f"A named tuple of {', '.join(f'`{name}`' for name in fields)}."
    elif kind.__bases__ != (object,):
        yield f"A kind of `{kind.__bases__[0].__name__}`."


def page() -> str:
    parts = [
        INTRODUCTION,
        "## Commands",
        "`makespan --version` prints the version, and every command takes `--help`.",
    ]
    for name, command in makespan.commands.items():
        parts += command_section(name, command)
    for package in (sweep, analysis, kernels):
        parts += [f"## `{package.__name__}`", package.__doc__ or ""]
        for name in package.__all__:
            public = getattr(package, name)
            parts += class_section(public) if isinstance(public, type) else function_section(public)
    parts += ["## `makespan.cli`", *function_section(main)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8", newline="\n")
