"""The engine's catalogue of options, as Python's keywords."""
import inspect
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, get_args

from . import _core

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    name: str
    type: str
    value: str
    help: str
    group: str


COMMANDS = {command: [Option(*option) for option in options] for command, options in _core.catalogue().items()}
OPTIONS = {option.name: option for options in COMMANDS.values() for option in options}


def keyword(name: str) -> str:
    return name.replace("-", "_") + ("_" if name in ("for", "from") else "")


def with_value(option: Option, after: str) -> tuple[str, str]:
    """Writes an option as a keyword, with the value that the text `after` it starts with. Returns the rest too."""
    if option.type == "switch":
        return f"{keyword(option.name)}=True", after
    words = option.value.split("|") + re.findall(r"[\w-]+(?=,| or |$| \()", option.help * (option.value == "NAME"))
    value = re.match(r" (-?\d[\d.e-]*(?<!\.)|'[^']*'|[A-Z]+\b|[\w-]+)", after)
    if value is None or (value[1][0].islower() and value[1] not in words):
        return f"{keyword(option.name)}=", after
    return f"{keyword(option.name)}={repr(value[1]) if value[1][0].islower() else value[1]}", after[value.end():]


def spelled(message: str) -> tuple[str, str | None]:
    """The engine's message with its options written as keywords, and the first of those."""
    if "--" not in message:
        return message, None
    parts = _core.split_at_options(message)
    text, first = parts[0][0], None
    for (_, name), (after, _) in zip(parts, parts[1:]):
        if name in OPTIONS:
            text += "".join(with_value(OPTIONS[name], after))
            first = first or keyword(name)
        else:
            text += ("help()" if name == "help" else "--" + name) + after
    return text, first


def takes_options_of(command: str) -> Callable[[Function], Function]:
    """Lists a function's `**options` in its signature and its help, as their TypedDict has them."""
    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, options = signature.parameters.values()
        types = get_args(options.annotation)[0].__annotations__
        lines = ["", "", "Options:"]
        for option in COMMANDS[command]:
            if (name := keyword(option.name)) in types:
                parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None))
                lines.append(f"    {name}: {spelled(option.help)[0]}")
        setattr(function, "__signature__", signature.replace(parameters=parameters))
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "\n".join(lines)
        return function
    return decorate
