"""The page of commands, from their help."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer

from monitor.cli.main import build_app
from tools.manual.markdown import choices, code, described, page, table

_INTRODUCTION = "Each command begins with `strainwatch`. Add `--help` to see all the options that it takes."
_MOST_IN_A_ROW = 4  # a command with more options of its own gets a section

Option = tuple[str, str]  # its flags, and its description


def commands_page() -> str:
    commands = dict(_commands(typer.main.get_command(build_app())))
    options = {name: _options(name, command) for name, command in commands.items()}
    uses = Counter(option for own in options.values() for option in own)
    rows, sections = [], []
    for name, command in commands.items():
        purpose = described(command.help, f"The command {name}", "as its docstring")
        alone = [option for option in options[name] if uses[option] == 1]
        if len(alone) > _MOST_IN_A_ROW:
            sections += [f"## `{name}`", table(("Option", "Meaning"), alone)]
        else:
            purpose += "".join(f"<br>{flags}: {text}" for flags, text in alone)
        rows.append((_usage(name, command), purpose))
    shared = [(flags, text, _users((flags, text), options)) for (flags, text), n in uses.items() if n > 1]
    return page(
        "Commands",
        _INTRODUCTION,
        table(("Command", "Purpose"), rows),
        "## Shared options",
        table(("Option", "Meaning", "Commands"), shared),
        *sections,
    )


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")
        elif not command.hidden:
            yield prefix + name, command


def _usage(name: str, command: Any) -> str:
    words = [name]
    for argument in command.params:
        if argument.param_type_name == "argument":
            described(argument.help, f"The argument {argument.name} of {name}", "as its help")
            word = (argument.metavar or argument.name.upper()).strip("[]")
            words.append(word if argument.required else f"[{word}]")
    return f"`{' '.join(words)}`"


def _options(name: str, command: Any) -> list[Option]:
    shown = [one for one in command.params if one.param_type_name == "option" and not one.hidden]
    return [(_flags(option), _meaning(name, option)) for option in shown]


def _flags(option: Any) -> str:
    """The placeholder is often the unit."""
    return code([f"{option.opts[0]} {option.metavar or ''}".strip(), *option.opts[1:]])


def _meaning(name: str, option: Any) -> str:
    text = described(option.help, f"The option {option.opts[0]} of {name}", "as its help")
    default = option.show_default if isinstance(option.show_default, str) else option.default
    if option.required:
        text += " Required."
    elif default not in (None, "") and not option.is_flag:
        text += f" Default: {default:g}." if isinstance(default, int | float) else f" Default: `{default}`."
    if values := choices(option.type_descriptor.annotation):
        text += f" Values: {code(values)}."
    return text + (f" Variable: `{option.envvar}`." if option.envvar else "")


def _users(option: Option, options: dict[str, list[Option]]) -> str:
    users = [name for name, own in options.items() if option in own]
    groups = dict.fromkeys(name.split()[0] for name in users)
    return code(users) if len(users) <= 3 else code(groups) if len(groups) <= 4 else "Many"
