"""Describe the public surface. `python tests/surface.py > tests/released/COMMIT.json` pins a release."""

import argparse
import dataclasses
import importlib
import inspect
import json
import re

import twogroups as tg
from twogroups.cli._main import _parser

MODULES = ("", ".cli", ".data", ".inference", ".models", ".plots", ".procedures", ".regression", ".studies")


def arguments(function):
    """Each named argument as `name`, or `name=default`; `*` stands before those given by keyword only."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD) or parameter.name[0] == "_":
            continue
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        found.append("*" * (parameter.kind is parameter.KEYWORD_ONLY) + parameter.name + default)
    return " ".join(re.sub(r"\s", "", one) for one in found)


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("twogroups")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if name[0] != "_" or name in ("__getitem__", "__len__"))


def names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"twogroups{suffix}")
        found |= {f"twogroups{suffix}.{name}": getattr(module, name) for name in module.__all__}
    priors = tg.models.priors
    for name, function in inspect.getmembers(priors, inspect.isfunction):
        if name[0] != "_" and function.__module__ == priors.__name__:
            found[f"{priors.__name__}.{name}"] = function
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            found |= {f"{name}.{member}": getattr(kind, member, None) for member in members(kind)}
    return found


def flags():
    parser = _parser()
    (commands,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {
        f"{name} {flag}".strip(): repr(action.default)
        for name, command in {"": parser, **commands.choices}.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def describe():
    def takes_arguments(thing):
        return callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))

    return {
        "names": {name: arguments(one) if takes_arguments(one) else "" for name, one in names().items()},
        "flags": flags(),
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
