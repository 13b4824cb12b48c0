"""Reading how an observer's entry is recorded: its schedule, its events and its summary."""

import itertools
from collections.abc import Sequence

import attrs

from ecoweave.components.entry import Entry, Recording
from ecoweave.components.kinds import Choice, ListOf, Text
from ecoweave.components.outputs import Series, Table
from ecoweave.components.process import Observer, defines
from ecoweave.components.values import ValueReader
from ecoweave.errors import ComponentError, suggest
from ecoweave.formulas import build
from ecoweave.formulas.build import Requirement
from ecoweave.inputs.nodes import Node, Refusal
from ecoweave.spec.resolve import TIMINGS
from ecoweave.spec.timing import SCHEDULE_KEYS, read_schedule
from ecoweave.state.clock import Schedule
from ecoweave.state.variables import INDIVIDUAL, REPLICATE

SUMMARIES = ("mean", "sum", "min", "max")
TABLE_KEYS = ("scenario", "replicate", "time")


def read_recording(entry: Entry, output: Series | Table | None, values: ValueReader, earlier: Sequence[Entry]) -> Entry:
    """The entry with its schedule and recording."""
    observer = entry.component
    assert isinstance(observer, Observer)
    if output is None:
        raise ComponentError(f"{entry.path}: the observer {observer.name} must call model.output in its declare")
    timed = any(values.node.get(key) for key in (*TIMINGS, *["event"] * isinstance(output, Table)))
    defaults = {key: value for key, value in observer.default_settings.items() if not (timed and key in TIMINGS)}
    node = values.node.holding(defaults | values.node.value)
    for key in ("description", "unit"):
        if given := node.get(key):
            if not hasattr(output, key):
                raise Refusal(given, "a table has a unit for each column, not one for the whole")
            output = attrs.evolve(output, **{key: Text()._convert(given, values)})  # type: ignore[arg-type]

    events = _events(node.value["event"], values, earlier) if node.get("event") else ()
    summarise = Choice(*SUMMARIES)._convert(node.value["summarise"], values) if node.get("summarise") else None
    _refuse_misfits(node, entry, output, bool(events), summarise)
    if events and isinstance(output, Series):
        summarise = "sum"
    # A tally for every step starts with a 0 at step 0, and so shares the `time` axis.
    each_step = isinstance(output, Series) and not any(node.get(key) for key in SCHEDULE_KEYS)
    sees_start = each_step if events else not summarise
    schedule = read_schedule(node, values.scope, values.catalogue.clock, values.findings, sees_start)
    ranked_by = None
    if rank := node.get("ranked_by"):
        ranked_by = values.formula(rank, Requirement(per=REPLICATE))
    if isinstance(output, Series) and summarise and not events:
        keeps_type = summarise == "sum" and output.dtype is not float
        window = f"{summarise} of {ranked_by}" if ranked_by else summarise
        plain = node.get("description") or not values.node.get("summarise")
        description = output.description if plain else f"{output.description} ({window} over time)"
        output = attrs.evolve(output, dtype=int if keeps_type else float, description=description)
    if isinstance(output, Series) and summarise and not ranked_by:
        # Only this tells a reader that a record is no state at one time: deaths are counted in individuals too.
        output = attrs.evolve(output, attributes={**output.attributes, "summarise": summarise})
    if entry.population:
        output = attrs.evolve(output, attributes={**output.attributes, "population": entry.population})
        if not node.get("description") and entry.population not in output.description.lower():
            output = attrs.evolve(output, description=f"{output.description} ({entry.population})")
    recording = Recording(output, events, summarise, _window(node, values, schedule), ranked_by)
    return attrs.evolve(entry, schedule=schedule, recording=recording)


def _refuse_misfits(node: Node, entry: Entry, output: Series | Table, on_events: bool, summarise: str | None) -> None:
    def refuse(keys: Sequence[str], why: str) -> None:
        for key in keys:
            if given := node.get(key):
                raise Refusal(given, f"'{key}' has no effect here: {why}")

    if isinstance(output, Table):
        refuse(("summarise", "over", "ranked_by"), "a table is not summarised")
        if on_events:
            refuse(TIMINGS, "a table of events records each as it happens, between 'from' and 'until'")
        if clash := [name for name in output.columns if name in TABLE_KEYS]:
            raise Refusal(node, f"every table has a column '{clash[0]}' already; choose another name")
    elif on_events:
        refuse(("summarise", "ranked_by"), "events are always summed")
        if not defines(entry.component, "tally"):
            refuse(("event",), f"{entry.component.name} cannot add up events; use count, or a table")
    elif output.attributes.get("kind") == "first_time" and (summarise != "min" or node.get("ranked_by")):
        refuse(("ranked_by", "summarise"), "a first time is always the earliest")
    elif output.labels and not node.get("ranked_by"):
        refuse(("summarise", "over"), "labels cannot be added up or averaged")
    elif summarise is None:
        refuse(("over", "ranked_by"), "there is no 'summarise'")
    elif summarise not in ("min", "max"):
        refuse(("ranked_by",), "it goes with 'summarise: min' or 'max'")
    if on_events and entry.acts_on != INDIVIDUAL:
        refuse(("event",), "events happen to individuals, and this observer does not look at individuals")


def _events(node: Node, values: ValueReader, earlier: Sequence[Entry]) -> tuple[tuple[str, str], ...]:
    """`death` is that event from any entry; `storms.death` is from one."""
    known: dict[str, list[tuple[str, str]]] = {}
    for entry in earlier:
        for event in sorted(entry.access.events):
            for name in (event, f"{entry.name}.{event}"):
                known.setdefault(name, []).append((entry.access.name, event))
    names = ListOf(Text())._convert(node, values)
    for name in names or ("",):
        if name not in known:
            raise Refusal(node, f"no entry has an event '{name}'.{suggest(name, known)}", f"event {name}")
    return tuple(dict.fromkeys(source for name in names for source in known[name]))


def _window(node: Node, values: ValueReader, schedule: Schedule) -> int | None:
    steps = schedule.steps
    if (given := node.get("over")) is None:
        return steps.step if isinstance(steps, range) else None
    over = build.steps(given, values.scope, 1)
    gaps = [steps.step] if isinstance(steps, range) else [b - a for a, b in itertools.pairwise(steps)]
    if gaps and over > min(gaps):
        raise Refusal(given, f"a summary cannot cover {over} steps when records are only {min(gaps)} apart")
    if steps and over > steps[0]:
        values.findings.warnings.append(given.problem(f"the first record covers only {steps[0]} of these {over} steps"))
    return over
