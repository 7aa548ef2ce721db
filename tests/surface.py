"""Describe the public surface: names, arguments, defaults, plugins and flags."""

import argparse
import dataclasses
import inspect
import re
from typing import Protocol

import metricdepth as md
from metricdepth._cli.arguments import build_parser
from metricdepth._registry.table import entries, load

MODULES = ["plugin", "datasets", "plot", "estimators", "testing"]


def parameters(function):
    """Return a line for each parameter: its kind or position, and its default if it has one."""
    found = {}
    for position, (name, own) in enumerate(inspect.signature(function).parameters.items()):
        kind = "keyword" if own.kind is own.KEYWORD_ONLY else f"{own.kind.name.lower()} {position}"
        default = re.sub(" at 0x[0-9a-f]+", "", repr(own.default))
        found[name] = kind if own.default is own.empty else f"{kind} = {default}"
    return found


def members(kind):
    """Yield the public attributes that a class of ours defines."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("metricdepth")]
    names = {name for base in ours for name in vars(base) if name[0] != "_" or name == "__call__"}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    yield from sorted(name for name in names if not name.endswith("_request"))


def library():
    for module in (md, *(getattr(md, name) for name in MODULES)):
        for name in module.__all__:
            subject, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, parameters(subject) if inspect.isfunction(subject) else {}
            if inspect.isclass(subject) and subject.__module__.startswith("metricdepth"):
                if inspect.isfunction(subject.__init__) and Protocol not in subject.__bases__:
                    yield path, parameters(subject.__init__)
                for member in members(subject):
                    value = getattr(subject, member, None)
                    yield (
                        f"{path}.{member}",
                        parameters(value)
                        if inspect.isfunction(value) or inspect.ismethod(value)
                        else {},
                    )


def plugins():
    for entry in entries():
        factory = load(entry.kind, entry.name)
        yield (
            f"{entry.kind} {entry.name}",
            parameters(factory.__init__) if dataclasses.is_dataclass(factory) else {},
        )
        yield f"class {factory.__module__}.{factory.__qualname__}", {}


def commands():
    (choice,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in choice.choices.items():
        flags = {}
        for action in parser._actions:
            for flag in action.option_strings:
                flags[flag] = "required" if action.required else f"flag = {action.default!r}"
                choices = md.list_statistics() if flag == "--statistic" else action.choices or []
                yield from ((f"command {name} {flag} {choice}", {}) for choice in choices)
        yield f"command {name}", flags


def surface():
    return dict(sorted(dict([*library(), *plugins(), *commands()]).items()))
