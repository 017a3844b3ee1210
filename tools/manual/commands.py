"""The page of commands, from their help."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer

from monitor.cli.main import build_app
from tools.manual.markdown import code, described, page, table

_INTRODUCTION = "Each command begins with `strainwatch`. Add `--help` to see all the options that it takes."

Option = tuple[str, str]  # its flags, and its description


def commands_page() -> str:
    commands = dict(_commands(typer.main.get_command(build_app())))
    options = {name: _options(name, command) for name, command in commands.items()}
    uses = Counter(option for own in options.values() for option in own)
    rows = [
        (_usage(name, command), described(command.help, f"The command {name}", "as its docstring"))
        for name, command in commands.items()
    ]
    shared = [(flags, text, _users((flags, text), options)) for (flags, text), n in uses.items() if n > 1]
    blocks = [_INTRODUCTION, table(("Command", "Purpose"), rows)]
    blocks += ["## Shared options", table(("Option", "Meaning", "Commands"), shared)]
    for name, own in options.items():
        if alone := [option for option in own if uses[option] == 1]:
            blocks += [f"## `{name}`", table(("Option", "Meaning"), alone)]
    return page("Commands", *blocks)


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
    return [(code(option.opts), _meaning(name, option)) for option in shown]


def _meaning(name: str, option: Any) -> str:
    text = described(option.help, f"The option {option.opts[0]} of {name}", "as its help")
    default = option.show_default if isinstance(option.show_default, str) else option.default
    if option.required:
        text += " Required."
    elif default not in (None, "") and not option.is_flag:
        text += f" Default: {default:g}." if isinstance(default, int | float) else f" Default: `{default}`."
    return text + (f" Variable: `{option.envvar}`." if option.envvar else "")


def _users(option: Option, options: dict[str, list[Option]]) -> str:
    users = [name for name, own in options.items() if option in own]
    groups = dict.fromkeys(name.split()[0] for name in users)
    return code(users) if len(users) <= 3 else code(groups) if len(groups) <= 4 else "Many"
