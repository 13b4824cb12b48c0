"""The components, specs and analyses that plugins contribute."""

import functools
import hashlib
import importlib
import importlib.metadata
import pkgutil
import sys
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import pluggy

from ecoweave.analysis import Analysis
from ecoweave.components import Component, is_component
from ecoweave.errors import InputError, suggest
from ecoweave.hookspecs import RegistryHooks, RunHooks
from ecoweave.inputs.files import read_file

GROUP = "ecoweave"


@attrs.frozen
class PluginFile:
    """A single file of components that the user has asked to load. Its text travels to the workers."""

    path: str
    source: bytes = attrs.field(repr=False)

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        return cls(str(path.absolute()), read_file(path, 2**22))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:12]

    def load(self) -> types.ModuleType:
        name = f"ecoweave_plugin_{self.digest}"
        if name not in sys.modules:
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = self.path
            try:
                exec(compile(self.source, self.path, "exec"), vars(module))
            except Exception as error:
                del sys.modules[name]
                raise InputError(f"cannot load the plugin {self.path}: {_cause(error, self.path)}") from error
        return sys.modules[name]


class Registry:
    """The installed plugins, and any others that the user gives: files, modules, hook objects or component classes."""

    def __init__(self, extra: Sequence[Any] = ()) -> None:
        self.extra = tuple(PluginFile.read(Path(each)) if isinstance(each, str | Path) else each for each in extra)
        self.components: dict[str, type[Component]] = {}
        self.specs: dict[str, Path] = {}
        self.analyses: dict[str, type[Analysis]] = {}
        self.versions: dict[str, str] = {}
        self.broken: dict[str, str] = {}
        """Installed plugins that could not be loaded, and why."""
        self.run_plugins: list[Any] = []
        self._owners: dict[tuple[str, str], str] = {}
        for point in _entry_points():
            name = f"{point.dist.name}:{point.name}" if point.dist else point.name
            try:
                plugin = point.load()
                found = _contributions(plugin)
            except Exception as error:
                self.broken[name] = _cause(error, "")
                continue
            self._add(name, point.dist.version if point.dist else "unknown", plugin, found)
        for each in self.extra:
            if isinstance(each, PluginFile):
                name, version, plugin = Path(each.path).name, f"sha256:{each.digest}", each.load()
            else:
                name, version, plugin = getattr(each, "__name__", type(each).__name__), "unversioned", each
            try:
                found = _contributions(plugin)
            except InputError as error:
                raise InputError(f"cannot load the plugin {name}: {error}") from None
            self._add(name, version, plugin, found)

    def __reduce__(self) -> tuple[Any, ...]:
        return Registry, (self.extra,)

    def _add(self, name: str, version: str, plugin: Any, found: dict[str, list[Any]]) -> None:
        self.versions[name] = version
        follows_runs = not isinstance(plugin, type) and any(hasattr(plugin, hook) for hook in _hooks(RunHooks))
        if follows_runs and not any(plugin is each for each in self.run_plugins):
            self.run_plugins.append(plugin)
        for kind, items in found.items():
            known = getattr(self, kind)
            for item in items:
                key = item.stem if kind == "specs" else item.name
                if known.setdefault(key, item) != item:
                    raise InputError(
                        f"the plugins {self._owners[kind, key]} and {name} both have '{key}' among their {kind}"
                    )
                self._owners.setdefault((kind, key), name)

    def note(self) -> str:
        """For a message about an unknown name: the plugins that might have had it."""
        return "".join(f" (The plugin {name} could not be loaded: {why})" for name, why in self.broken.items())


def _contributions(plugin: Any) -> dict[str, list[Any]]:
    """What a plugin's hooks return. A module that lacks the hook for them contributes the classes that it defines."""
    if isinstance(plugin, type):
        return {"analyses" if issubclass(plugin, Analysis) else "components": [_checked(plugin)]}
    manager = _manager_of(plugin)
    found = {
        kind: [item for items in getattr(manager.hook, f"ecoweave_{kind}")() for item in items]
        for kind in ("components", "specs", "analyses")
    }
    if isinstance(plugin, types.ModuleType):
        for kind, is_wanted in (("components", is_component), ("analyses", _is_analysis)):
            if not hasattr(plugin, f"ecoweave_{kind}"):
                found[kind] = list(filter(is_wanted, _classes(plugin)))
    found["specs"] = [Path(path) for path in found["specs"]]
    found["components"] = [_checked(cls) for cls in found["components"]]
    return found


def _manager_of(plugin: Any) -> pluggy.PluginManager:
    """A manager with this plugin alone. Refuses hooks that would never be called, or would upset a run."""
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(RegistryHooks)
    manager.add_hookspecs(RunHooks)
    known = [*_hooks(RegistryHooks), *_hooks(RunHooks)]
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        raise InputError(" ".join(str(error).split())) from None
    for name, caller in vars(manager.hook).items():
        marked = caller.get_hookimpls()
        if name not in known and not all(each.optionalhook for each in marked):
            raise InputError(f"there is no hook '{name}'.{suggest(name, known)}")
        if hasattr(plugin, name) and not marked:
            raise InputError(f"nothing would call {name}: decorate it with @hookimpl")
        if name == "ecoweave_entry" and not all(each.wrapper or each.hookwrapper for each in marked):
            raise InputError(f"{name} must be a wrapper: use @hookimpl(wrapper=True), and `return (yield)`")
    return manager


def _hooks(specs: type) -> list[str]:
    return [name for name in vars(specs) if name.startswith(GROUP)]


def _checked(cls: type) -> type:
    if is_component(cls) or _is_analysis(cls):
        return cls
    if issubclass(cls, Analysis):
        raise InputError(f"{cls.__name__} defines none of of_spec, of_result and of_table")
    if any(hasattr(cls, hook) for hook in (*_hooks(RegistryHooks), *_hooks(RunHooks))):
        raise InputError(f"give an object with hooks, not its class: {cls.__name__}()")
    raise InputError(f"{cls.__name__} is not a component: decorate it with @component")


def _is_analysis(cls: type) -> bool:
    return issubclass(cls, Analysis) and "name" in vars(cls)


def _classes(module: types.ModuleType) -> Iterator[type]:
    """The classes that a module defines, or a package and all its modules but its tests."""
    for value in list(vars(module).values()):
        if isinstance(value, type) and value.__module__ == module.__name__:
            yield value
    for found in pkgutil.iter_modules(getattr(module, "__path__", ())):
        if not found.name.startswith(("__", "test_")) and found.name not in ("test", "tests", "conftest"):
            yield from _classes(importlib.import_module(f"{module.__name__}.{found.name}"))


@functools.cache
def _entry_points() -> Iterable[importlib.metadata.EntryPoint]:
    return sorted(importlib.metadata.entry_points(group=GROUP), key=lambda point: (point.name, point.value))


def _cause(error: Exception, filename: str) -> str:
    frame, line = error.__traceback__, ""
    while frame:
        if frame.tb_frame.f_code.co_filename == filename:
            line = f"line {frame.tb_lineno}: "
        frame = frame.tb_next
    return f"{line}{type(error).__name__}: {error}"
