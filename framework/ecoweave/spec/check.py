"""Checking one scenario of a resolved spec, and building its model."""

from typing import TYPE_CHECKING

import attrs

from ecoweave.components import Observer, Process, defines
from ecoweave.formulas import build
from ecoweave.formulas.formula import Bounds
from ecoweave.formulas.scope import Scope
from ecoweave.inputs.files import Inputs
from ecoweave.spec.declaration import name_problem
from ecoweave.spec.findings import Findings
from ecoweave.spec.model import Entry, Model
from ecoweave.spec.nodes import NAME_RULE, Node, Refusal, is_name
from ecoweave.spec.recording import read_recording
from ecoweave.spec.resolve import SECTIONS, TIMINGS
from ecoweave.spec.settings import Noted, Reading, Settings
from ecoweave.spec.timing import SCHEDULE_KEYS, read_clock, read_schedule
from ecoweave.state.catalogue import MEMBERS, Catalogue
from ecoweave.state.variables import INDIVIDUAL

if TYPE_CHECKING:
    from ecoweave.registry import Registry

LIMITS = ("individuals",)
DEFAULT_LIMIT = 1_000_000


def mapping(spec: Node, key: str, findings: Findings) -> dict[str, Node]:
    """The mapping under a top-level key, which may be absent or empty."""
    node = spec.get(key)
    if node is None or node.value is None:
        return {}
    if not isinstance(node.value, dict):
        findings.problems.append(node.problem(f"expected a mapping from names to values; found {node.found}"))
        return {}
    return node.value


def build_model(spec: Node, registry: "Registry", inputs: Inputs, findings: Findings, used: set[str]) -> Model:
    """The model, which is fit to run only if nothing was added to the problems. `used` gains the parameters used."""
    parameters = mapping(spec, "parameters", findings)
    for name, node in parameters.items():
        if problem := name_problem(name):
            findings.problems.append(node.beside(problem))
    scope = Scope(parameters, used=used)
    scope.catalogue = catalogue = Catalogue(read_clock(spec, scope, findings))
    reading = Reading(registry, inputs, scope, catalogue, findings)
    findings.incomplete = False
    before = len(findings)

    limit = DEFAULT_LIMIT
    if limits := mapping(spec, "limits", findings):
        findings.unknown_keys(spec.value["limits"], LIMITS)
        if "individuals" in limits:
            with findings.noting():
                limit = int(build.number(limits["individuals"], scope, Bounds(minimum=1, maximum=10**9, whole=True)))

    entries: list[Entry] = []
    for section in SECTIONS:
        for name, node in mapping(spec, section, findings).items():
            scope.used, facts = set(), dict(catalogue.facts)
            try:
                entry = _entry(reading, section, name, node, entries)
                shares = any(facts.get(kind) is not fact for kind, fact in catalogue.facts.items())
                entries.append(attrs.evolve(entry, parameters=frozenset(scope.used), shares_facts=shares))
            except Refusal as refusal:
                findings.note(refusal)
            except Noted:
                findings.incomplete |= bool(node.get("use")) and section != "observe" and _has_events(registry, node)
            used |= scope.used
    if len(findings) == before:
        for node, check, is_warning in reading.last_checks:
            if message := check(tuple(entries)):
                (findings.warnings if is_warning else findings.problems).append(node.problem(message))
        _warn_of_nobody(spec, entries, findings)
    findings.explain_unknown_names(
        catalogue.creators, [name for key in SECTIONS for name in mapping(spec, key, Findings())]
    )
    return Model(catalogue, tuple(entries), limit, {name: node.plain() for name, node in parameters.items()})


def _warn_of_nobody(spec: Node, entries: list[Entry], findings: Findings) -> None:
    """In a model that holds its animals as numbers, count() is always 0, and `first_time` finds it extinct at once."""
    if any(entry.access.adds for entry in entries):
        return
    for entry in entries:
        counts = any(MEMBERS in each.sources and each.per != INDIVIDUAL for each in entry.formulas)
        if counts or (entry.recording and entry.acts_on == INDIVIDUAL):
            message = "this looks at individuals, but no entry adds any; if the model holds numbers, use those"
            findings.warnings.append(spec.value[entry.section].value[entry.name].problem(message))


def _has_events(registry: "Registry", node: Node) -> bool:
    """Observers may name the events of a faulty entry, and must not be blamed for it."""
    return bool(getattr(registry.components.get(str(node.value["use"].value)), "events", ()))


def _entry(reading: Reading, section: str, name: str, node: Node, earlier: list[Entry]) -> Entry:
    if not is_name(name):
        reading.findings.problems.append(node.beside(f"'{name}' cannot name an entry; {NAME_RULE}"))
        raise Noted
    if isinstance(node.value, str | int | float):
        names = (*reading.catalogue.variables, *reading.scope.parameters)
        if node.value in reading.registry.components and node.value not in names:
            raise Refusal(node, f"to use this component, write {{use: {node.value}}}")
        short = {"use": "value", "of": node} if section == "observe" else {"use": "definition", "value": node}
        node = node.holding(short)
    settings = Settings(reading, section, name, node)
    try:
        entry = settings.entry(Observer if section == "observe" else Process)
    except Noted:
        if section != "setup":  # The schedule may have problems of its own.
            read_schedule(node, reading.scope, reading.catalogue.clock, reading.findings, section == "observe")
        raise
    if section == "observe":
        return read_recording(entry, settings, earlier)
    if section == "processes" and defines(entry.component, "step"):
        schedule = read_schedule(node, reading.scope, reading.catalogue.clock, reading.findings, sees_start=False)
        if any(node.get(key) for key in TIMINGS) and getattr(schedule.steps, "step", None) != 1:
            _refuse_periods(entry, node)
        return attrs.evolve(entry, schedule=schedule)
    if section == "setup" and defines(entry.component, "step"):
        _refuse_periods(entry, node)
    for key in SCHEDULE_KEYS:
        if given := node.get(key):
            why = (
                "what stands under setup happens once" if section == "setup" else f"{entry.component.name} always holds"
            )
            raise Refusal(given, f"this entry takes no schedule: {why}")
    return entry


def _refuse_periods(entry: Entry, node: Node) -> None:
    """A chance for a year, converted to a day and then applied once a year, would look right and be far out."""
    formulas = (formula for each in entry.with_parts() for formula in each.formulas)
    if formula := next((each for each in formulas if each.compounded), None):
        raise Refusal(
            node,
            f"'{formula}' would be converted to one step, but this entry does not act at every step. Give the chance "
            "for each time that it acts, with no period; or drop the schedule and use 'where: month in [...]'",
        )
