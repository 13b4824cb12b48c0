"""Components: one frozen class for one process, with a declaration that everything else is drawn from."""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast, dataclass_transform

import attrs

from ecoweave.errors import ComponentError, nearest
from ecoweave.kernels import Kernel
from ecoweave.kinds import Kind
from ecoweave.state.variables import INDIVIDUAL, Array, Variable

if TYPE_CHECKING:
    from ecoweave.outputs import Records
    from ecoweave.spec.declaration import Declaration
    from ecoweave.state.context import Context

ENTRY_KEYS = ("use", "where", "after", "before", "every", "at", "day", "month", "from", "until")
OBSERVER_KEYS = ("event", "summarise", "over", "ranked_by", "unit", "description")
"""Keys that the engine reads from an entry, which no parameter may be named after."""

Class = TypeVar("Class", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])
_FIELD = type(attrs.field())


@attrs.frozen
class Parameter:
    """A component's parameter, as declared."""

    name: str
    kind: Kind
    help: str
    default: Any

    @property
    def required(self) -> bool:
        return self.default is attrs.NOTHING


def parameter(kind: Kind, help: str, *, default: Any = attrs.NOTHING) -> Any:
    """Declare a parameter. `default` is written as it would be in a spec; None makes the parameter optional."""
    if not isinstance(kind, Kind):
        raise ComponentError(f"a parameter's kind is written like kinds.Probability(), with brackets; found {kind!r}")
    return attrs.field(metadata={"ecoweave": (kind, help, default)})


def invariant(method: Method) -> Method:
    """Mark a method as a rule that always holds, stated in its docstring.

    A process's takes the contexts `(before, after)` of one step; an observer's takes `(now, observed)`. It returns
    true, or an array that is all true.
    """
    try:
        inspect.signature(method).bind("self", "one", "other")
    except TypeError:
        takes = "(self, before, after), or in an observer (self, now, observed)"
        raise ComponentError(f"the invariant {method.__qualname__} must take {takes}") from None

    @functools.wraps(method)
    def rule(*arguments: Any) -> Any:
        if (holds := method(*arguments)) is None:
            raise ComponentError(f"the invariant {method.__qualname__} must return whether it holds; found None")
        return holds

    rule.is_invariant = True  # type: ignore[attr-defined]
    return cast("Method", rule)


def parameters_of(cls: type) -> dict[str, Parameter]:
    return {field.name: Parameter(field.name, *field.metadata["ecoweave"]) for field in attrs.fields(cls)}


def summary_of(cls: type) -> str:
    """The first paragraph of a class's docstring, on one line."""
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def snake_case(cls: type) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()


def freeze(cls: type, reserved: Collection[str]) -> None:
    """Turn a class's parameters into frozen, keyword-only fields, with those of its plain base classes."""
    for base in reversed(cls.__mro__):
        if base is cls or any(isinstance(member, _FIELD) for member in vars(base).values()):
            attrs.frozen(base, kw_only=True, slots=False, eq=False)
    for field in attrs.fields(cls):
        if "ecoweave" not in field.metadata:
            raise ComponentError(f"{cls.__name__}.{field.name} must be declared with parameter(...), or as a ClassVar")
        if field.name in reserved:
            raise ComponentError(f"{cls.__name__} cannot have a parameter '{field.name}': the engine uses that name")


class Component:
    """What processes and observers have in common. The docstring's first line is the summary in the reference."""

    name: ClassVar[str]
    """What specs call it. By default, the class's name in snake case."""
    reads: ClassVar[tuple[Variable, ...]] = ()
    acts_on: ClassVar[str | None] = INDIVIDUAL
    """The level that an entry's `where` selects from; None if `where` makes no sense."""
    citations: ClassVar[tuple[str, ...]] = ()
    example: ClassVar[str] = ""
    """Part of a spec in which it works, for the reference and the kit. Needed if it relies on other entries."""
    example_files: ClassVar[Mapping[str, str]] = {}

    def declare(self, model: "Declaration") -> Any:
        """Declare what depends on the parameters or on earlier entries. What it returns becomes `now.plan`."""

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        return parameters_of(cls)

    @classmethod
    @functools.cache
    def invariants(cls) -> dict[str, Callable[..., Any]]:
        """By the sentence that states it, each method marked with `invariant`."""
        marked = inspect.getmembers(cls, lambda member: getattr(member, "is_invariant", False))
        return {" ".join((method.__doc__ or name).split()): method for name, method in marked}

    @classmethod
    def summary(cls) -> str:
        return summary_of(cls)


class Process(Component):
    """Something that changes the state. It defines any of the three methods below."""

    creates: ClassVar[tuple[Variable, ...]] = ()
    changes: ClassVar[tuple[Variable, ...]] = ()
    maintains: ClassVar[tuple[Variable, ...]] = ()
    """Variables that it changes, and creates if no earlier entry has."""
    adds: ClassVar[bool] = False
    removes: ClassVar[bool] = False
    events: ClassVar[tuple[str, ...]] = ()
    affects_others: ClassVar[bool] = False
    """Whether it may change individuals outside its `where`, as a contest changes the loser."""

    def setup(self, now: "Context") -> None:
        """Called once, at step 0."""

    def step(self, now: "Context") -> None:
        """Called on the entry's schedule, or once at step 0 if the entry stands under `setup`."""

    def initialise(self, now: "Context") -> None:
        """Give new individuals, `now.individuals`, their first values of the variables that this entry creates."""


class Observer(Component):
    """Something that is recorded. Its `declare` calls `model.output`."""

    default_settings: ClassVar[Mapping[str, Any]] = {}
    """Schedule and summary keys that hold where the entry gives none."""

    def observe(self, now: "Context") -> "Array | Records":
        """An array with the replicates along its first axis, or the records of a table."""
        raise NotImplementedError

    def tally(self, now: "Context", totals: Array) -> None:
        """Add the individuals of an event to running totals. Only an array observer that has this can take `event`."""


def defines(component: Component, method: str) -> bool:
    """Whether a component has its own version of one of the optional methods."""
    base = Process if isinstance(component, Process) else Observer
    return getattr(type(component), method, None) is not getattr(base, method, None)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(parameter,))
def component(cls: Class) -> Class:
    """Make a subclass of `Process` or `Observer` a component: a frozen, keyword-only attrs class."""
    if not issubclass(cls, Process | Observer):
        raise ComponentError(f"{cls.__name__} must be a subclass of Process or Observer")
    if "name" not in vars(cls):
        cls.name = snake_case(cls)
    _refuse_wrong_types(cls)
    _refuse_misspellings(cls)
    base = Observer if issubclass(cls, Observer) else Process
    freeze(cls, {"name", *dir(base), *ENTRY_KEYS, *(OBSERVER_KEYS if base is Observer else ())})
    cls._is_component = True  # type: ignore[union-attr]
    return cls


def is_component(cls: object) -> bool:
    """Whether this is a class that was itself decorated with `component`."""
    return isinstance(cls, type) and "_is_component" in vars(cls)


def undecorated(name: str, base: type[Component] = Component) -> type | None:
    """A class that specs would know by this name, had it been decorated."""
    for cls in base.__subclasses__():
        is_named = vars(cls).get("name", snake_case(cls)) == name
        if is_named and not is_component(cls) and not cls.__subclasses__():
            return cls
        if found := undecorated(name, cls):
            return found
    return None


def _refuse_wrong_types(cls: type) -> None:
    """Mistakes that would otherwise fail far from their cause."""
    for key in ("reads", "creates", "changes", "maintains", "events", "citations"):
        items, wanted = getattr(cls, key, ()), str if key in ("events", "citations") else Variable
        if not isinstance(items, tuple | list):
            raise ComponentError(f"{cls.__name__}.{key} must be a tuple; with one item it needs a comma, as in (item,)")
        if strays := [item for item in items if not isinstance(item, wanted)]:
            hint = "; ecoweave_plugins.variables has the common ones" if wanted is Variable else ""
            raise ComponentError(f"each of {cls.__name__}.{key} must be a {wanted.__name__}, not {strays[0]!r}{hint}")
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and any(isinstance(getattr(each, name, None), Kernel) for each in cls.__bases__):
            raise ComponentError(f"{cls.__name__}.{name} must be a kernel: decorate its function with @kernel")


def _refuse_misspellings(cls: type) -> None:
    """A near miss of an inherited name would leave the component doing nothing, without a word."""
    inherited = {name for base in cls.__bases__ for name in dir(base) if name[0] != "_"}
    # What a base class has already defined anew is in use, and a helper may well have a name like it.
    defined = {name for name in inherited if sum(name in vars(each) for each in cls.__mro__) > 1}
    unused = inherited - defined - {"parameters", "invariants", "summary"}
    for name, member in vars(cls).items():
        if name in inherited or name[0] == "_" or hasattr(member, "is_invariant"):
            continue
        alike = sorted(each for each in unused if type(getattr(cls, each)) is type(member))
        meant = nearest(name, alike, 0.75 if inspect.isfunction(member) else 0.85)
        if meant and abs(len(name) - len(meant)) <= 1:
            raise ComponentError(f"nothing uses {cls.__name__}.{name}. Did you mean '{meant}'?")
