"""A checked formula as a typed tree of plain data. A back end turns it into something that runs."""

from typing import Any, Literal

import attrs

from ecoweave.state.clock import Clock
from ecoweave.state.variables import Array, Variable

Type = Literal["number", "condition", "label", "list", "array", "vector of 2", "vector of 3"]
"""A number is a float, unless the term has a `variable` of another type. A label is its whole-number code."""
VECTORS: dict[int, Type] = {2: "vector of 2", 3: "vector of 3"}
_DIMENSIONS = {name: dimensions for dimensions, name in VECTORS.items()}


@attrs.frozen(eq=False, kw_only=True)
class Term:
    """A node. Nodes are compared by identity."""

    type: Type = "number"
    variable: Variable | None = None
    """The variable whose values it gives unchanged; for a label, one that has the same labels."""
    outcomes: frozenset[float] | None = None
    """Every value that it can take, where those are known beforehand."""
    refers_to: str | None = None
    """The level or the population whose rows it names, with -1 for none."""

    @property
    def dimensions(self) -> int:
        """The number of its coordinates if it is a vector, and otherwise 0."""
        return _DIMENSIONS.get(self.type, 0)


@attrs.frozen(eq=False)
class Constant(Term):
    value: Any
    """A numpy scalar."""


@attrs.frozen(eq=False)
class Swept(Term):
    """A constant that differs between the scenarios of a batch."""

    value: Array
    """One for each scenario."""
    paths: frozenset[str]
    """Where the numbers that it comes from stand in the spec."""


@attrs.frozen(eq=False)
class Read(Term):
    """A variable that the rows can read."""

    name: str


@attrs.frozen(eq=False)
class ReadAcross(Term):
    """Another population's variable, at a level that both have."""

    population: str
    name: str
    per: str


@attrs.frozen(eq=False)
class Follow(Term):
    """A term of the row that a reference names; undefined, `none` or false if that is not there."""

    reference: Term
    population: str | None
    level: str
    term: Term


@attrs.frozen(eq=False)
class ClockReading(Term):
    name: str
    clock: Clock


@attrs.frozen(eq=False)
class Elapsed(Term):
    """The steps since an entry's last turn."""

    entry: str


@attrs.frozen(eq=False)
class Operation(Term):
    """One of `functions.OPERATIONS`, row by row."""

    name: str
    operands: tuple[Term, ...]


@attrs.frozen(eq=False)
class RowCall(Term):
    """One of `functions.ON_ROWS`, which need the rows themselves: to draw from their streams, say."""

    name: str
    operands: tuple[Term, ...]


@attrs.frozen(eq=False)
class Listing(Term):
    """A list. It has no value of its own, but as a function's argument."""

    items: tuple[Term, ...]
    keys: tuple[str, ...] = ()
    """For a list that was written as a mapping, the label of each item."""


@attrs.frozen(eq=False)
class Lookup(Term):
    """The item at each row's index, or `gap` if there is none."""

    items: tuple[Term, ...]
    index: Term
    gap: Constant
    holds_last: bool
    """Whether the last item stands for all later indices."""


@attrs.frozen(eq=False)
class Once(Term):
    """A term that stands in several places and is worked out once, so that a random one gives all the same draw."""

    term: Term


@attrs.frozen(eq=False)
class Root:
    """A whole expression, and the variables that are read for its rows before it is worked out."""

    term: Term
    names: tuple[str, ...]


@attrs.frozen(eq=False)
class Aggregate(Term):
    """One of `summaries.AGGREGATES`, of the rows of `over` that lie in each row of `per`."""

    name: str
    population: str | None
    """Whose rows those are, if not the formula's own population's."""
    over: str
    per: str
    measure: Root | None
    condition: Root | None
    whose: str | None = None
    """A variable of ids. Each individual then has the value over those that hold its id there."""
    share: float = 0.5
    """For a quantile."""


@attrs.frozen(eq=False)
class Mine(Term):
    """In a formula of pairs, a term of the row that asks."""

    term: Term


@attrs.frozen(eq=False)
class Theirs(Term):
    """In a formula of pairs, a term that is worked out once for each of the others."""

    term: Term


@attrs.frozen(eq=False)
class Distance(Term):
    """In a formula of pairs, how far apart the two are."""

    is_squared: bool = False


@attrs.frozen(eq=False)
class Offset(Term):
    """In a formula of pairs, the shortest vector from the asker to the other."""


@attrs.frozen(eq=False)
class Match:
    """A comparison between a term of the other and one of the asker."""

    theirs: Term
    sign: str
    mine: Term


@attrs.frozen(eq=False, kw_only=True)
class Pairing:
    """Which others each asker sees: the rows of `over` in its row of `per` that meet all these conditions."""

    population: str | None
    over: str
    per: str
    asker: str | None = None
    """The level of the askers, where it matters where they are."""
    within: Term | None = None
    is_linked: bool = False
    """Whether the places that are linked to the asker's are seen, and not only its own."""
    listed: Term | None = None
    """An array of the asker's that names the only others it sees."""
    has_fixed_others: bool = False
    """Whether the others are places that are looked up, and so are never all gone through."""
    mine: tuple[Mine, ...] = ()
    others: Term | None = None
    """What the others must meet, whoever asks."""
    keys: tuple[Match, ...] = ()
    order: Match | None = None
    rest: Term | None = None
    measure: Term | None = None
    varied: tuple[Mine, ...] = ()
    """What `rest` and `measure` read of the asker. Askers that agree in those see the same."""
    is_each_own: bool = False
    """Whether no two askers see the same, because of distances or draws."""
    random: bool = False

    @property
    def is_by_keys(self) -> bool:
        """Whether all askers with the same place and keys see the same."""
        return not (self.within or self.order or self.rest or self.varied or self.is_each_own)


@attrs.frozen(eq=False)
class PairAggregate(Term):
    """One of `summaries.AGGREGATES`, of the others that each row sees."""

    name: str
    pairing: Pairing
    share: float = 0.5
