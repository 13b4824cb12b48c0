"""The steps Disperse, Harvest and Supplement, and the translocations that those two can be."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any

import attrs

from ecoweave_plugins.importers.vortex.draft import SITE, Draft, rewritten
from ecoweave_plugins.importers.vortex.life_cycle import add_to_class, rounded
from ecoweave_plugins.importers.vortex.rates import NEWCOMERS_RULE, SEXES, Rates, by_age
from ecoweave_plugins.importers.vortex.settings import Drawn, Scope, Settings, Value
from ecoweave_plugins.importers.writing import all_of

_WORDS = {
    "Harvest": ("harvest", "Harvest", "HarvCriteria", "harvested"),
    "Supplementation": ("supplement", "Supplement", "Criteria", "supplied"),
}


@attrs.frozen
class Batch:
    """A batch is the animals of one sex and age class that are taken or added.

    Every class has one, even if its number is 0, so that the number can be edited.
    """

    name: str
    sex: str
    age: int | str
    condition: str
    number: str
    """How many there are in this year, in each population."""
    sites: list[str]
    """The populations that have any in the project."""
    listed: str
    """Its place in the table of numbers."""


def _unless_none(formula: str, batches: list[Batch], sites: list[str], otherwise: str = "0") -> str:
    """Write a formula so that, while these populations have none in these batches, a run sees it to be switched off."""
    if any(site in batch.sites for batch in batches for site in sites):
        return formula
    cells = dict.fromkeys(rewritten(batch.listed, {SITE: site}) for batch in batches for site in sites)
    return f"{formula} if {' or '.join(f'{cell} != 0' for cell in cells)} else {otherwise}"


@attrs.frozen
class Moves:
    """What people take from the populations and add to them."""

    harvests: list[Batch]
    may_be_taken: str
    supplements: list[Batch]
    supplied: float | None
    """The most that are added in a run, if that is known."""
    pen: str | None
    """The population that holds the animals which are moved, if any are."""


def read_moves(settings: Settings, rates: Rates, years: int) -> Moves:
    """Make parameters of the harvests, the supplements and the translocations."""
    draft = settings.draft
    harvests, _ = _batches(settings, rates, "Harvest", years)
    supplements, supplied = _batches(settings, rates, "Supplementation", years)
    tests = [
        settings.value(each["Harvest/IHarvCriteria"], Scope.ANIMAL, default=True, test=True) if is_on else True
        for each in draft.populations
        for is_on in [each["Harvest/Harvest"].flag()]
    ]
    may_be_taken = settings.named("may_be_harvested", "Who may be harvested", tests).unless(True)
    parent, pen = draft.scenario["TranslocateOption"], None
    for section in (parent["ISHarvest"], draft.options["ISHarvest"]):
        section.skip() if not harvests else draft.leave_if_on(section, "Animals are harvested at random.")
    if parent["Translocate"].flag() and (harvests or supplements):
        if draft.is_counted or not draft.has_sites:
            draft.leave(parent["Translocate"], "It is translated for individuals in several populations only.")
        else:
            number = (
                0 if draft.options["HoldingPen"].is_off() else draft.options["HoldingPen"].whole(1, len(draft.sites))
            )
            pen = draft.sites[number - 1]
            draft.leave_if_on(draft.options["TranslocateRandom"], "The populations get their animals in their order.")
            if parent["TranslocationIf"].text().lstrip("= ") not in ("", "1"):
                draft.leave(parent["TranslocationIf"], "Add this condition to the `where` of the releases.")
            for name, tag in (("capture", "TranslocationSurvival"), ("release", "TranslocationRelSurvival")):
                path = f"TranslocateOption/{tag}"
                settings.one(
                    f"{name}_survival", f"The chance of surviving {name}", path, Scope.ANIMAL, percent=True, default=1
                )
    parent.skip("TranslocationSurvival", "TranslocationRelSurvival", "TranslocationIf")
    return Moves(harvests, may_be_taken, supplements, supplied, pen)


def _batches(settings: Settings, rates: Rates, tag: str, years: int) -> tuple[list[Batch], float | None]:
    draft, (word, switch, criterion, done) = settings.draft, _WORDS[tag]
    parents = [each[tag] for each in draft.populations]
    active = [parent[switch].flag() for parent in parents]
    for parent in (parent for parent, is_on in zip(parents, active, strict=True) if not is_on):
        parent.skip()
    if not any(active):
        return [], 0
    model = parents[active.index(True)]
    timing = {}
    for name, key, about in (
        ("from", "StartYear", f"The first year in which animals are {done}"),
        ("until", "EndYear", f"The last year in which animals are {done}"),
        ("every", "Interval", f"The years from one {word} to the next"),
    ):
        values = [
            settings.value((parent if is_on else model)[key], Scope.POPULATION, drawn=Drawn.ONCE)
            for parent, is_on in zip(parents, active, strict=True)
        ]
        timing[name] = settings.named(f"{word}_{name}", about, values)
    tests = [
        settings.value((parent if is_on else model)[criterion], Scope.POPULATION, default=True, test=True)
        for parent, is_on in zip(parents, active, strict=True)
    ]
    due = all_of(
        f"{word}_from <= step <= {word}_until and (step - {word}_from) % max({word}_every, 1) == 0",
        settings.named(f"{word}_if", f"A further condition for a {word}", tests).unless(True),
    )
    draft.parameter(f"{word}_is_due", due, f"Whether animals are {done} in this year")
    batches, in_a_year = [], 0.0
    for sex, last in rates.adult_class.items():
        rows = [
            by_age(settings, parent, f"{sex.title()}sAge", last, Scope.POPULATION) if is_on else [0] * (last + 1)
            for parent, is_on in zip(parents, active, strict=True)
        ]
        table = settings.table(f"{sex}s_{done}", f"The {sex}s {done}, from age 0. The last is for adults", rows)
        for age, values in enumerate(map(list, zip(*rows, strict=True))):
            sites = [site for site, value in zip(draft.sites, values, strict=True) if value != 0]
            number, adult = f"{rounded(f'max({table.format(age)}, 0)')} * {word}_is_due", rates.adult_age[sex]
            name, ages = (f"adult_{sex}s", f">= {adult}") if age == last else (f"{sex}s_aged_{age}", f"== {age}")
            condition = f"sex == {sex} and age {ages}"
            batches.append(Batch(name, sex, adult if age == last else age, condition, number, sites, table.format(age)))
            in_a_year += sum(math.inf if isinstance(value, str) else math.ceil(value) for value in values)
    shortest = min(1 if isinstance(each, str) else max(each, 1) for each in timing["every"].values)
    return batches, in_a_year * math.ceil(years / shortest) if in_a_year < math.inf else None


def harvest(draft: Draft, moves: Moves) -> None:
    """Add the entries that take animals, to the holding population if there is one."""
    others = [site for site in draft.sites if site != moves.pen]
    for batch in moves.harvests:
        where = all_of(batch.condition, moves.may_be_taken)
        entry: dict[str, Any] = {"use": "harvest", **draft.per, "counts": "animals" if draft.is_counted else None}
        entry |= {"demographic_stochasticity": True} if draft.is_counted and draft.has_sites else {}
        there = f"{SITE} == {moves.pen}" if moves.pen else ""
        quota = _unless_none(batch.number, [batch], [moves.pen] if moves.pen else draft.sites)
        draft.add("processes", f"{batch.name}_taken", entry | {"where": all_of(where, there), "quota": quota})
        if moves.pen:
            count = _unless_none(batch.number, [batch], others)
            draft.add("processes", f"{batch.name}_caught", _translocation(where, count, moves.pen))
    if moves.pen and moves.harvests:
        if any(site in others for batch in moves.harvests for site in batch.sites):
            draft.assume("With translocation, those harvested elsewhere join the holding population, if they survive.")
        _arrive(draft, "capture", _unless_none("moved", moves.harvests, others, "false"))


def supplement(draft: Draft, moves: Moves) -> None:
    """Add the entries that add animals, from the holding population if there is one."""
    for batch in moves.supplements:
        if draft.is_counted:
            where = f"sex == {batch.sex} and age == {batch.age}"
            add_to_class(draft, f"{batch.name}_added", where, batch.number, are_new=True)
        else:
            entry: dict[str, Any] = {
                "use": "founders",
                **draft.per,
                "where": f"{SITE} == {moves.pen}" if moves.pen else None,
            }
            entry |= {"count": batch.number, "female_share": int(batch.sex == "female"), "age": batch.age}
            draft.add("processes", f"{batch.name}_added", entry)
        if batch.sites and moves.pen in (None, *batch.sites):
            draft.assume("Supplements from outside come at their class's age, and adults at that of first breeding.")
            if batch.age == 0:
                draft.assume(NEWCOMERS_RULE)
    releases = list(_releases(draft, moves))
    for name, entry in releases:
        draft.add("processes", name, entry)
    if releases:
        others = [site for site in draft.sites if site != moves.pen]
        _arrive(draft, "release", _unless_none("moved", moves.supplements, others, "false"))


def _releases(draft: Draft, moves: Moves) -> Iterator[tuple[str, dict[str, Any]]]:
    for site in (site for site in draft.sites if moves.pen not in (site, None)):
        for batch in moves.supplements:
            wanted = _unless_none(f"sum({batch.number}, {SITE} == {site}, over={SITE})", [batch], [site])
            where = f"{SITE} == {moves.pen} and {batch.condition}"
            yield f"{batch.name}_to_{site}", _translocation(where, wanted, site)


def _translocation(where: str, count: str, site: str) -> dict[str, Any]:
    return {"use": "translocation", "per": SITE, "where": where, "count": count, "to": site, "set": {"moved": True}}


def _arrive(draft: Draft, move: str, where: str = "moved") -> None:
    draft.setup["moved"] = {"use": "variable", "type": "flag", "initial": False}
    survival = f"{move}_survival" if draft.is_fixed(f"{move}_survival") else f"clip({move}_survival, 0, 1)"
    draft.add("processes", f"{move}_deaths", {"use": "age_specific_survival", "where": where, "survival": survival})
    draft.add("processes", f"{move}_ends", {"use": "assign", "where": where, "set": {"moved": False}})


def disperse(settings: Settings) -> None:
    """Add the entries by which animals go from one population to another."""
    draft, parent = settings.draft, settings.draft.scenario["Dispersal"]
    sexes = [sex for sex in SEXES if parent[f"{sex.title()}Dispersal"].flag()]
    is_by_number = parent["DisperseN"].flag()
    rates = _rates(settings, is_by_number) if draft.has_sites and sexes else {}
    if not rates:
        parent.skip()
        return
    draft.leave_if_on(parent["DisperseSaturated"], "Dispersers enter a population however full it is.")
    settings.one("youngest_disperser", "The first age of dispersal", "Dispersal/LowerDispersalAge", Scope.POPULATION)
    settings.one("oldest_disperser", "The last age of dispersal", "Dispersal/UpperDispersalAge", Scope.POPULATION)
    who = all_of("youngest_disperser <= age <= oldest_disperser", f"sex == {sexes[0]}" if len(sexes) == 1 else "")
    path, scope = "Dispersal/DispersalSurvival", Scope.POPULATION if draft.is_counted else Scope.ANIMAL
    survival = settings.one("dispersal_survival", "The chance of surviving a move", path, scope, percent=True)
    if not draft.is_fixed(survival.text):
        draft.assume(
            f"The survival of dispersers is that of the population they {'leave' if draft.is_counted else 'reach'}."
        )
    modifier = settings.one(
        "dispersal_factor",
        "The factor on each rate of dispersal",
        "Dispersal/DispersalModifier",
        Scope.ANIMAL,
        default=1,
    )
    if is_by_number and not draft.is_counted:
        draft.assume("Numbers of dispersers are rounded by chance, and nobody disperses twice in a step.")
        if not modifier.is_always(1):
            draft.leave(parent["DispersalModifier"], "It is not applied to numbers of dispersers.")
        for (source, target), number in rates.items():
            name = draft.parameter(
                f"from_{source}_to_{target}", number, f"The number that disperse from {source} to {target}"
            )
            entry = _translocation(f"{SITE} == {source} and {who} and not moved", rounded(f"max({name}, 0)"), target)
            draft.add("processes", f"dispersal_{source}_{target}", entry)
        _arrive(draft, "dispersal")
        return
    if is_by_number:
        draft.leave(parent["DisperseN"], "In a population-based scenario, the numbers are taken as percentages.")
    totals = [round(sum(float(rates.get((source, target), 0)) for target in draft.sites), 12) for source in draft.sites]
    about = "The chance of leaving. The file of links says where to, and nobody leaves a population that has none"
    leaving = settings.named("emigration", about, totals).text
    if max(totals) > 1 + 1e-9 and not is_by_number:
        raise parent["DispersalRates"].error("the rates from a population add up to more than 100")
    entry = {"use": "migration", "per": SITE, "matrix": _links(draft, rates), "from_in": "rows", "leaving": leaving}
    if draft.is_counted:
        draft.assume("In a population-based scenario, each animal disperses by its own chance.")
        entry |= {"counts": "animals", "mobility": f"clip({modifier}, 0, 1) * ({who})", "survival": survival.unless(1)}
        if modifier.greatest is None or modifier.greatest > 1:
            draft.leave(parent["DispersalModifier"], "It is the `mobility` of the classes, which cannot pass 1.")
        draft.add("processes", "dispersal", entry | {"demographic_stochasticity": True})
        return
    if not modifier.is_always(1):
        entry["leaving"] = f"clip({leaving} * {modifier}, 0, 1)"
    if not survival.is_always(1):
        draft.setup["origin"] = {"use": "variable", "initial": 0, "description": "The site that it dispersed from"}
        draft.add("processes", "departure", {"use": "assign", "set": {"origin": "site_number"}})
    draft.add("processes", "dispersal", entry | {"where": who})
    if not survival.is_always(1):
        dying = {
            "use": "age_specific_survival",
            "where": "origin != site_number",
            "survival": f"clip({survival}, 0, 1)",
        }
        draft.add("processes", "dispersal_deaths", dying)


def _rates(settings: Settings, is_by_number: bool) -> dict[tuple[str, str], Value]:
    draft, rates = settings.draft, dict[tuple[str, str], Value]()
    for section in draft.scenario["Dispersal/DispersalRates"].all("DispRate"):
        source, target = section.index("source"), section.index("dest")
        if source == target or max(source, target) > len(draft.sites):
            section.skip()
            continue
        if min(source, target) < 1:
            raise section.error("populations are numbered from 1")
        rate = settings.value(section, Scope.POPULATION, percent=not is_by_number, default=0, drawn=Drawn.AFRESH)
        if isinstance(rate, str) and (draft.is_counted or not is_by_number):
            draft.leave(section, f"'{section.text()[:120]}' is a function, and the file of links has 0 in its place.")
        elif rate != 0:
            rates[draft.sites[source - 1], draft.sites[target - 1]] = rate
    return rates


def _links(draft: Draft, rates: dict[tuple[str, str], Value]) -> str:
    """Write the rates as a file. Scenarios that have the same rates share it."""
    rows = [[source, *(str(rates.get((source, target), 0)) for target in draft.sites)] for source in draft.sites]
    data = "".join(f"{','.join(row)}\n" for row in [["from", *draft.sites], *rows]).encode()
    name = f"{draft.stem}_links_{hashlib.sha256(data).hexdigest()[:4]}.csv"
    draft.files[name] = data
    return name
