"""One scenario's spec while it is being written."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from ecoweave_plugins.importers.vortex.document import Section
from ecoweave_plugins.importers.writing import pruned

SITE = "site"
SITE_AND_SEX = "site_and_sex"
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_TAKEN = """
    all none true false nan inf pi step last_step elapsed year month day step_of_year steps_per_year my distance by
    otherwise site sex age id female male mother father mate young individual replicate cell patch animals cohort ages
    capacity breeding breeders breeds mortality surviving viability inbreeding founders pedigree weather newborn moved
    count sum mean min max rank sd N F M X W
"""
_UNITS = {
    "years": r"(fe)?male_(maturity|last_breeding)|oldest|\w+est_disperser|capacity_years|(harvest|supplement)_every",
    "individuals": r"(first_)?capacity|capacity_sd|allee|(initial|critical)_size|first_(fe)?males"
    r"|(fe)?males_(harvested|supplied)",
}
"""Each unit, with the names of the parameters that have it."""


@attrs.define
class Draft:
    """A draft holds the parts of a spec, with what there is to say of them."""

    scenario: Section
    options: Section
    """The project's special options, which hold for all scenarios."""
    populations: list[Section]
    sites: list[str]
    """The populations' names in the spec."""
    is_counted: bool
    """Whether the scenario is population-based, and so has numbers in classes and no individuals."""
    has_decimal_commas: bool | None
    """None if the file does not say."""
    stem: str
    """What the names of further files begin with."""
    parameters: dict[str, Any] = attrs.Factory(dict)
    setup: dict[str, Any] = attrs.Factory(dict)
    processes: dict[str, Any] = attrs.Factory(dict)
    observe: dict[str, Any] = attrs.Factory(dict)
    comments: dict[str, str] = attrs.Factory(dict)
    about: dict[str, dict[str, str]] = attrs.Factory(dict)
    """By parameter, its description and any unit."""
    extinction: str = ""
    """When a population is extinct, in words."""
    files: dict[str, bytes] = attrs.Factory(dict)
    notes: dict[str, None] = attrs.Factory(dict)
    assumptions: dict[str, None] = attrs.Factory(dict)
    unresolved: dict[str, str] = attrs.Factory(dict)

    @property
    def has_sites(self) -> bool:
        return len(self.sites) > 1

    @property
    def level(self) -> str:
        """The level that has a row for each population."""
        return SITE if self.has_sites else "replicate"

    @property
    def per(self) -> dict[str, str]:
        """The key by which an entry works in each population on its own."""
        return {"per": SITE} if self.has_sites else {}

    def count(self, condition: str = "", *, whole: bool = False) -> str:
        """Write the number of animals that meet a condition, in each population or in the whole."""
        per = f"per={SITE}" if self.has_sites and not whole else ""
        parts = ["animals", condition, "over=cohort", per] if self.is_counted else [condition, per]
        return f"{'sum' if self.is_counted else 'count'}({', '.join(filter(None, parts))})"

    def parameter(self, name: str, value: Any, meaning: str) -> str:
        """Name a value. It is left out of the spec if nothing comes to use it."""
        self.parameters[name], self.about[name] = value, {"description": meaning} if meaning else {}
        if unit := next((unit for unit, names in _UNITS.items() if re.fullmatch(names, name)), None):
            self.about[name]["unit"] = unit
        return name

    def add(self, part: str, name: str, entry: Any, comment: str = "") -> str:
        """Add an entry to `setup`, `processes` or `observe`, and give its name, which has a number if it was taken."""
        entries, own, number = getattr(self, part), name, 1
        while own in entries or (part != "observe" and own in self.parameters | self.setup | self.processes):
            number += 1
            own = f"{name}_{number}"
        entries[own] = pruned(entry)
        if comment:
            self.comments[f"{part}.{own}"] = comment
        return own

    def tell(self, note: str) -> None:
        """Tell the user something."""
        self.notes[note] = None

    def assume(self, rule: str) -> None:
        """Tell the user of a rule that no output of Vortex has confirmed."""
        self.assumptions[rule] = None

    def leave(self, section: Section, why: str) -> None:
        """Name a setting as not translated, which keeps the spec from running."""
        section.skip()
        path = re.sub(r"^(Scenario\[?\w*\]?|GeneralProjectInformation)/(PopulationRates/)?", "", section.path)
        self.unresolved.setdefault(path, why)

    def leave_if_on(self, section: Section, why: str) -> None:
        """Name an option as not translated, unless it is switched off."""
        if not section.is_off():
            self.leave(section, f"It is '{section.text()[:120]}'. {why}")

    def mentioned(self, *values: Any) -> set[str]:
        """The names in these values, in the parameters and varying rates that they name, and so on."""
        found, waiting = set[str](), list(values)
        while waiting:
            for name in {name for text in texts_in(waiting.pop()) for name in _NAME.findall(text)} - found:
                found.add(name)
                entry = self.processes.get(name)
                is_rate = isinstance(entry, dict) and entry.get("use") == "varying_rate"
                waiting.append(entry if is_rate else self.parameters.get(name))
        return found

    def is_random(self, value: Any) -> bool:
        """Whether a value draws random numbers."""
        return any(name.startswith("random_") or name == "chance" for name in self.mentioned(value))

    def is_fixed(self, value: Any, *allowed: str) -> bool:
        """Whether a value rests on numbers alone, and so is the same throughout a run."""
        functions = {"min", "max", "abs", "exp", "log", "sqrt", "round", "floor", "ceil", "if", "else", "nan", "e"}
        return self.mentioned(value) <= {*functions, *self.parameters, *allowed}


def texts_in(value: Any) -> Iterator[str]:
    """Yield the texts in a value, other than its keys and what is not a formula."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from () if key in ("use", "description", "unit", "matrix") else texts_in(item)
    elif isinstance(value, list):
        for item in value:
            yield from texts_in(item)


def rewritten(value: Any, replacements: dict[str, str]) -> Any:
    """Replace whole names or calls in all the texts of a value."""
    if isinstance(value, str) and replacements:
        pattern = "|".join(map(re.escape, replacements))
        return re.sub(rf"(?<![\w.])({pattern})(?!\w)", lambda found: replacements[found[0]], value)
    if isinstance(value, dict):
        return {key: rewritten(item, replacements) for key, item in value.items()}
    return [rewritten(item, replacements) for item in value] if isinstance(value, list) else value


def as_name(label: str, fallback: str, others: Iterable[str]) -> str:
    """Make of a label a name that formulas can use, and that is not one of the others."""
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:40]
    if not name[:1].isalpha() or keyword.iskeyword(name) or name in (*_TAKEN.split(), *others):
        return f"{fallback}_{name}".rstrip("_")
    return name


def product(*factors: Any) -> str:
    """Write the product of those factors that are given. Each must bind as tightly as a product does."""
    return " * ".join(str(factor) for factor in factors if factor) or "1"
