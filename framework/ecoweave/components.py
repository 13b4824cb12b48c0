"""Components: one frozen class for one process, with a declaration that everything else is drawn from."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, dataclass_transform

import attrs

from ecoweave.errors import ComponentError, nearest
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
    method.is_invariant = True  # type: ignore[attr-defined]
    return method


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
        return {field.name: Parameter(field.name, *field.metadata["ecoweave"]) for field in attrs.fields(cls)}  # type: ignore[arg-type]

    @classmethod
    @functools.cache
    def invariants(cls) -> dict[str, Callable[..., Any]]:
        """By the sentence that states it, each method marked with `invariant`."""
        marked = inspect.getmembers(cls, lambda member: getattr(member, "is_invariant", False))
        return {" ".join((method.__doc__ or name).split()): method for name, method in marked}

    @classmethod
    def summary(cls) -> str:
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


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
        cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
    _refuse_slips(cls)
    built = attrs.frozen(cls, kw_only=True, slots=False, eq=False)
    reserved = {*ENTRY_KEYS, *(OBSERVER_KEYS if issubclass(cls, Observer) else ())}
    reserved |= set(dir(Observer if issubclass(cls, Observer) else Process)) | {"name"}
    for field in attrs.fields(built):  # type: ignore[arg-type]
        if "ecoweave" not in field.metadata:
            raise ComponentError(f"{cls.__name__}.{field.name} must be declared with parameter(...), or as a ClassVar")
        if field.name in reserved:
            raise ComponentError(f"{cls.__name__} cannot have a parameter '{field.name}': the engine uses that name")
    built._is_component = built  # type: ignore[union-attr]
    return built


def _refuse_slips(cls: type) -> None:
    """Mistakes that would otherwise leave a component doing nothing, or fail far from their cause."""
    for key in ("reads", "creates", "changes", "maintains", "events", "citations"):
        if not isinstance(getattr(cls, key, ()), tuple | list):
            raise ComponentError(f"{cls.__name__}.{key} must be a tuple; with one item it needs a comma, as in (item,)")
    base = Observer if issubclass(cls, Observer) else Process
    methods = ("declare", "observe", "tally") if base is Observer else ("declare", "setup", "step", "initialise")
    unused = [method for method in methods if getattr(cls, method) is getattr(base, method)]
    for name, member in vars(cls).items():
        is_public = inspect.isfunction(member) and name[0] != "_" and not hasattr(member, "is_invariant")
        if is_public and (meant := nearest(name, unused, 0.75)) and abs(len(name) - len(meant)) <= 1:
            raise ComponentError(f"nothing calls {cls.__name__}.{name}. Did you mean '{meant}'?")
