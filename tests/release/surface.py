"""Describes the public surface of the installed asktell, as JSON."""

import dataclasses
import importlib
import inspect
import re
import typing
from pathlib import Path

import typer

from asktell_client.cli import build

PUBLIC_MODULES = ("asktell_client", "asktell_client.gest", "asktell.embedded")
PUBLIC_SPECIAL_METHODS = ("__init__", "__enter__", "__exit__", "__iter__", "__len__")
INTERNAL = ("asktell_client.Study.__init__",)  # users get a study from a client
PROSE = ("description", "summary", "title", "example", "examples")


def describe(http):
    """`http` is an httpx client of a running server."""
    solvers = http.get("/solvers").json()["solvers"]
    metrics = re.findall(r"^# TYPE (\w+)", http.get("/metrics").text, re.MULTILINE)
    return {
        "openapi": _without_prose(http.get("/openapi.json").json()),
        "solvers": {solver["name"]: _without_prose(solver) for solver in solvers},
        "metrics": sorted(name for name in metrics if not name.endswith("_created")),
        "python": dict(_python_names()),
        "commands": dict(_commands("asktell", typer.main.get_command(build()))),
        "environment": _environment_variables(),
    }


def _without_prose(node):
    if isinstance(node, list):
        return [_without_prose(each) for each in node]
    if not isinstance(node, dict):
        return node
    kept = {key: _without_prose(each) for key, each in node.items() if key not in PROSE}
    if "properties" in node:  # a field may be called "title"
        kept["properties"] = {name: _without_prose(each) for name, each in node["properties"].items()}
    return kept


def _python_names():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            path, found = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(found):
                yield from _class_members(path, found)
            else:
                yield path, _signature(found)


def _class_members(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("asktell")]
    bases = [base.__name__ for base in kind.__mro__[1:] if not base.__name__.startswith("_")]
    yield path, {"bases": bases}
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    else:
        names |= set(_assigned_attributes(kind.__init__))
    for name in sorted(names):
        if (name in PUBLIC_SPECIAL_METHODS or not name.startswith("_")) and f"{path}.{name}" not in INTERNAL:
            yield f"{path}.{name}", _signature(getattr(kind, name, None))


def _assigned_attributes(constructor):
    if not inspect.isfunction(constructor):
        return []
    targets = re.findall(r"^\s*(self\..*?) = ", inspect.getsource(constructor), re.MULTILINE)
    return re.findall(r"self\.(\w+)", " ".join(targets))


def _signature(function):
    if not inspect.isroutine(function):
        return {}
    return {
        "arguments": {
            name: {"kind": each.kind.name, "position": position}
            | ({} if each.default is each.empty else {"default": repr(each.default)})
            for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
        }
    }


def _commands(path, command):
    """Each command's flags by their spelling, and its arguments by their position."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    inputs = {f"argument {position}": _input(each) for position, each in enumerate(arguments, 1)}
    for each in command.params:
        if each not in arguments:
            inputs |= dict.fromkeys(each.opts + each.secondary_opts, _input(each))
    yield path, inputs
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", subcommand)


def _input(parameter):
    """A flag or an argument, with a JSON Schema of one of its values."""
    annotation = parameter.type_descriptor.annotation
    if typing.get_origin(annotation) is list:
        (annotation,) = typing.get_args(annotation)
    schema = {
        "type": {bool: "boolean", int: "integer", float: "number"}.get(annotation, "string"),
        "enum": list(typing.get_args(annotation)) if typing.get_origin(annotation) is typing.Literal else None,
        "minimum": parameter.min,
        "maximum": parameter.max,
        "default": None if parameter.default is None else str(parameter.default),
    }
    return {
        "required": parameter.required,
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "variable": parameter.envvar,
        "schema": {key: each for key, each in schema.items() if each is not None},
    }


def _environment_variables():
    """Those that the source names in a string of their own, which a mention in a message is not."""
    folders = [Path(importlib.import_module(name).__file__).parent for name in ("asktell", "asktell_client")]
    source = "".join(path.read_text(encoding="utf-8") for folder in folders for path in folder.rglob("*.py"))
    return sorted(set(re.findall(r'"(ASKTELL_[A-Z_]+)"', source)))
