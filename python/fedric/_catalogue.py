"""The engine's catalogue of options, as Python's keywords."""
import inspect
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
keyword = _core.keyword_of


def spelled(message: str) -> tuple[str, str | None]:
    """The engine's message with its options written as keywords, and the first of those."""
    text, first = _core.with_keywords(message) if "--" in message else (message, "")
    return text, first or None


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
