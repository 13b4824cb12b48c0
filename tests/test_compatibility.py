"""The public names may grow and never shrink. To add the new ones: `python tests/test_compatibility.py`."""

import importlib
import inspect
from pathlib import Path

import typer

from ecoweave import hookspecs, kinds
from ecoweave.cli.application import app
from ecoweave.components import ENTRY_KEYS, OBSERVER_KEYS
from ecoweave.formulas import functions, scope
from ecoweave.registry import Registry
from ecoweave.spec.resolve import SECTIONS, TOP_KEYS, read_spec

PROMISED = Path(__file__).with_name("public_names.txt")
MODULES = ("ecoweave", "ecoweave.draw", "ecoweave.testing", "ecoweave.inputs.tables", "ecoweave.inputs.rasters")
INTERNAL = {
    "python ecoweave.Spec": {"inputs", "layout", "model", "registry", "root"},
    "python ecoweave.Entry": {"formulas", "parameters", "recording", "shares_facts"},
    "python ecoweave.Formula": {"compounded", "evaluate", "sources"},
}


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def members(cls):
    return [name for name in (*vars(cls), *getattr(cls, "__annotations__", ())) if not name.startswith("_")]


def public_names():
    """For each thing, its parts."""
    names = {"spec keys": [*TOP_KEYS, *ENTRY_KEYS, *OBSERVER_KEYS], "formulas": [*functions.NAMES, *scope.RESERVED]}
    for name, command in typer.main.get_command(app).commands.items():
        names[f"command {name}"] = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            parts = arguments(value) if inspect.isfunction(value) else members(value) if isinstance(value, type) else []
            names[f"python {module.__name__}.{name}"] = parts
    for kind in vars(kinds).values():
        if isinstance(kind, type) and issubclass(kind, kinds.Kind) and not kind.__name__.startswith("_"):
            names[f"python ecoweave.kinds.{kind.__name__}"] = arguments(kind)
    for hooks in (hookspecs.RegistryHooks, hookspecs.RunHooks):
        names |= {f"hook {name}": arguments(getattr(hooks, name)) for name in members(hooks)}
    registry = Registry()
    for noun, classes in (("component", registry.components), ("analysis", registry.analyses)):
        names |= {f"{noun} {name}": [*cls.parameters(), *getattr(cls, "events", ())] for name, cls in classes.items()}
    for name, path in registry.specs.items():
        root = read_spec(path, registry.specs, [])
        nodes = {key: node for key in ("parameters", *SECTIONS) if (node := root.get(key))}
        names |= {f"spec {name} {key}": list(node.value) for key, node in nodes.items()}
    return {thing: set(parts) - INTERNAL.get(thing, set()) for thing, parts in names.items()}


def promised():
    lines = (line.partition(":") for line in PROMISED.read_text(encoding="utf-8").splitlines())
    return {thing: set(parts.split()) for thing, _, parts in lines}


def beyond(one, other):
    return {
        thing: parts - other.get(thing, set())
        for thing, parts in one.items()
        if thing not in other or parts - other[thing]
    }


def test_every_promised_name_is_still_there():
    assert beyond(promised(), public_names()) == {}


def test_every_public_name_is_promised():
    assert beyond(public_names(), promised()) == {}, __doc__


if __name__ == "__main__":
    old, new = promised(), public_names()
    lines = (
        f"{thing}: {' '.join(sorted(old.get(thing, set()) | new.get(thing, set())))}" for thing in sorted(old | new)
    )
    PROMISED.write_text("".join(f"{line.strip()}\n" for line in lines), encoding="utf-8")
