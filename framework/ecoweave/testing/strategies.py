"""Hypothesis strategies for a component's parameters, drawn from its declaration."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hypothesis import strategies as st

from ecoweave import kinds
from ecoweave.components import Component
from ecoweave.state.variables import INDIVIDUAL
from ecoweave.testing.examples import typical_range


def settings_of(cls: type[Component], example: Mapping[str, Any]) -> st.SearchStrategy[dict[str, Any]]:
    """New values for some of the parameters; the others stay as in the example."""
    drawn = {name: values_of(each.kind, example.get(name)) for name, each in cls.parameters().items()}
    return st.fixed_dictionaries({}, optional={name: each for name, each in drawn.items() if each is not None})


def extremes_of(cls: type[Component]) -> Iterator[tuple[str, float]]:
    """Each numeric parameter at each end of the range that it is drawn from."""
    for name, parameter in cls.parameters().items():
        kind = parameter.kind
        if isinstance(kind, kinds.Number | kinds.Quantity | kinds.Probability):
            yield from ((name, end) for end in ((0, 1) if isinstance(kind, kinds.Probability) else typical_range(kind)))


def values_of(kind: kinds.Kind, example: Any) -> st.SearchStrategy[Any] | None:
    """Values as a spec would give them. None for kinds that name things, which only the example can do."""
    if isinstance(kind, kinds.Number):
        return _numbers(kind)
    if isinstance(kind, kinds.Quantity | kinds.Probability):
        numbers = _numbers(kind) if isinstance(kind, kinds.Quantity) else st.floats(0, 1)
        # A formula may differ from row to row and from step to step.
        test = "id % 2 == 0" if kind.per == INDIVIDUAL else "step % 2 == 0"
        forms = [numbers, st.builds(lambda one, other: f"{one!r} if {test} else {other!r}", numbers, numbers)]
        return st.one_of(*forms, *[st.lists(numbers, min_size=1, max_size=4)] * bool(kind.by))
    if isinstance(kind, kinds.Condition):
        return st.sampled_from([True, False, "id % 3 == 0" if kind.per == INDIVIDUAL else "step % 2 == 0"])
    if isinstance(kind, kinds.Choice):
        return st.sampled_from(kind.options)
    if isinstance(kind, kinds.Flag):
        return st.booleans()
    if isinstance(kind, kinds.Duration):
        return st.integers(kind.minimum, kind.minimum + 4)
    if isinstance(kind, kinds.ListOf) and isinstance(example, list):
        items = [values_of(kind.item, each) for each in example]
        return None if None in items else st.tuples(*items).map(list)  # type: ignore[arg-type,unused-ignore]
    if isinstance(kind, kinds.MapOf) and isinstance(example, dict):
        values = {key: values_of(kind.item, each) for key, each in example.items()}
        return None if None in values.values() else st.fixed_dictionaries(values)  # type: ignore[arg-type]
    return None


def _numbers(kind: kinds.Number | kinds.Quantity) -> st.SearchStrategy[float]:
    low, high = typical_range(kind)
    if kind.whole:
        return st.integers(math.ceil(low), math.floor(high))
    return st.floats(low, high, allow_subnormal=False)
