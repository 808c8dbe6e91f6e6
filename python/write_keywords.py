"""Prints fedric/_keywords.py from the catalogue of a built package. Run it after changing an option:

    PYTHONPATH=build/python build/venv/bin/python -P python/write_keywords.py > /tmp/keywords.py
    mv /tmp/keywords.py python/fedric/_keywords.py
"""
import re
import textwrap
from collections import Counter

from fedric._catalogue import COMMANDS, Option, keyword

HEAD = '''"""The keywords of each call, for type checkers. python/write_keywords.py writes this file; do not edit it."""
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, Literal, TypedDict

Path = str | PathLike[str]
Values = str | float | Iterable[Any]'''
TYPES = {"switch": "bool", "text": "str", "number": "float", "count": "int", "numbers": "Values", "texts": "Values",
         "repeated": "Values"}
OWN_TYPES = {"weight": "float | str", "skip": "int | str", "start": "Any", "effects": "Any", "test": "Any",
             "roster": "Path | Values",
             "uncertainty": "float | str", "shared-uncertainty": "float | str",
             "simulator": "Path | Callable[..., Any]", "times": "Values", "prior": "Any",
             **dict.fromkeys(("pls", "pcr"), 'int | Literal["cv"]'), "folds": 'int | Literal["site"]',
             **dict.fromkeys(("range", "levels", "calibrated", "uncertainty-of", "at", "unit", "parameters"),
                             "Mapping[str, Any] | Values")}
# Only a shell has these, or else they are parameters of the functions.
NOT_KEYWORDS = {"json", "csv", "progress", "formula", "for", "from", "to", "format", "validation", "name"}
OF_A_SITE = {"weight", "weight-column", "operator", "where", "uncertainty", "uncertainty-of", "shared-uncertainty",
             "simulator"}
OF_SUMS = (OF_A_SITE - {"simulator"}) | {"case-sensitive", "precision", "threads", "private", "policy", "many-levels",
                                         "no-warn"}
WITHOUT_OPTIONS = {"anova", "lqr"}


def type_of(option: Option) -> str:
    if option.type == "choice":
        return f"Literal{option.value.split('|')}".replace("'", '"')
    is_path = option.value in ("FILE", "DIR", "FOLDER", "MODEL", "CARD", "PAGE")
    return OWN_TYPES.get(option.name, "Path" if is_path else TYPES[option.type])


def typed_dict(name: str, bases: list[str], options: tuple[Option, ...]) -> str:
    head = f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):"
    head = textwrap.fill(head, 120, subsequent_indent=" " * len(f"class {name}("))
    return "\n    ".join([head, *(f"{keyword(option.name)}: {type_of(option)} | None" for option in options)])


def groups_of(command: str) -> list[tuple[Option, ...]]:
    options = [option for option in COMMANDS[command] if option.name not in NOT_KEYWORDS
               and (option.name != "output" or command in ("enroll", "join", "run"))]
    titles = dict.fromkeys(option.group for option in options)
    return [tuple(option for option in options if option.group == title) for title in titles]


def source() -> str:
    """A group of options that several commands share is a base of theirs."""
    commands = {command: groups_of(command) for command in COMMANDS if command not in WITHOUT_OPTIONS}
    uses = Counter(group for groups in commands.values() for group in groups[1:])
    shared = {group: "_" + re.sub(r"\(.*|\W", "", group[0].group.title()) for group in uses if uses[group] > 1}
    classes = [typed_dict(name, [], group) for group, name in shared.items()]
    for command, groups in commands.items():
        own = tuple(option for group in groups if group not in shared for option in group)
        classes.append(typed_dict(command.title() + "Options",
                                  [shared[group] for group in groups if group in shared], own))
    own = tuple(option for option in COMMANDS["train"] if option.name in OF_A_SITE)
    classes.append(typed_dict("SiteOptions", ["_ReadingFiles"], (Option("name", "text", "", "", ""), *own)))
    classes.append(typed_dict("SumsOptions", ["_ReadingFiles"],
                              tuple(option for option in COMMANDS["train"] if option.name in OF_SUMS)))
    return "\n\n\n".join([HEAD, *classes])


if __name__ == "__main__":
    print(source())
