"""The steps Breed, Mortality, Age and Ktruncation, for individuals and for numbers in classes."""

from ecoweave_plugins.importers.vortex.draft import SITE, Draft, product
from ecoweave_plugins.importers.vortex.genes import Genes
from ecoweave_plugins.importers.vortex.rates import FERTILE, YEARS_CAPACITY, Rates

NEWCOMERS = "newcomers"
_MALE_POOL = "clip(male_pool, 0, 1)"


def rounded(expected: str) -> str:
    """Write a number that is rounded up or down by chance, and so keeps its mean."""
    return f"floor({expected} + random_uniform(0, 1))"


def breed(draft: Draft, rates: Rates, genes: Genes, is_mortality_delayed: bool) -> None:
    """Add the entries by which individuals pair and bear young."""
    draft.setup["breeds"] = {"use": "variable", "type": "flag", "initial": False}
    draft.setup["young"] = {"use": "variable", "type": "integer", "initial": 0}
    breeds = f"sex == female and {FERTILE['female']} and chance({rates.in_this_year('breeding')})"
    draft.add("processes", "season", {"use": "assign", "set": {"breeds": breeds}})
    pairing = {
        "use": "mate_choice",
        **draft.per,
        "where": f"({FERTILE['female']}) if sex == female else ({FERTILE['male']})",
        "breeding_females": "1 if breeds else 0",
        "breeding_males": _MALE_POOL if rates.male_pool.greatest is None else "male_pool",
        "bond": "life" if rates.system.startswith("LT") else None,
    }
    draft.add(
        "processes", "pairing", pairing | genes.pairing | ({"mates_per_male": 1} if "Mono" in rates.system else {})
    )
    if rates.system.startswith("LT"):
        draft.assume("A long-term pair parts when either leaves the population or is too old to breed.")
    brood = draft.add("processes", "brood", {"use": "assign", "set": {"young": f"young + {rates.brood_size.draw}"}})
    block = {
        "each": "individual",
        "where": "breeds",
        "repeat": rates.broods.draw,
        "do": {brood: draft.processes[brood]},
    }
    nesting = draft.add("processes", "nesting", block)
    draft.processes[nesting]["do"] = {f"{nesting}_brood": draft.processes.pop(brood)}
    draft.add("processes", "births", {"use": "births", "female_share": "clip(1 - male_share, 0, 1)"})
    draft.add("processes", "inheritance", {"use": "mendelian_inheritance"})
    if not is_mortality_delayed:
        draft.setup["newborn"] = {"use": "variable", "type": "flag", "initial": False, "at_birth": True}
        survival = rates.in_this_year("survival", "viability" if genes.has_depression else "")
        about = "Vortex takes the first year's mortality at birth."
        draft.add(
            "processes", "infancy", {"use": "age_specific_survival", "where": "newborn", "survival": survival}, about
        )
        draft.add("processes", "weaning", {"use": "assign", "where": "newborn", "set": {"newborn": False}})


def die(draft: Draft, rates: Rates, genes: Genes, is_mortality_delayed: bool) -> None:
    """Add the entry by which individuals die."""
    load = "(viability if age == 0 else 1)" if genes.has_depression and is_mortality_delayed else ""
    survival = f"{rates.in_this_year('survival', load)} * (age < oldest)"
    where = None if is_mortality_delayed else "age > 0 or newcomer"
    draft.add("processes", "death", {"use": "age_specific_survival", "where": where, "survival": survival})
    if not is_mortality_delayed:
        about = "Whether it came from outside, and has yet to meet any mortality"
        flag = {"use": "variable", "type": "flag", "initial": True, "at_birth": False, "description": about}
        draft.setup["newcomer"] = flag
        draft.add("processes", "settling", {"use": "assign", "where": "newcomer", "set": {"newcomer": False}})


def part_infancy(draft: Draft) -> None:
    """Let the classes take the first year's mortality at birth, for an order in which Mortality would not do that."""
    draft.assume("In a population-based scenario too, the first year's mortality is taken at birth.")
    about = "At age 0, the share that came from outside, and has yet to meet any mortality"
    draft.setup[NEWCOMERS] = {"use": "variable", "per": "cohort", "initial": "1 if animals > 0 else 0"}
    draft.setup[NEWCOMERS]["description"] = about


def add_to_class(draft: Draft, name: str, where: str, number: str, *, are_new: bool) -> None:
    """Add the entries by which a number of animals join the classes that meet a condition."""
    changes = {"animals": f"animals + round({number})"}
    if NEWCOMERS in draft.setup:
        draft.setup["joining"] = {"use": "variable", "per": "cohort", "initial": 0}
        draft.add("processes", f"number_of_{name}", {"use": "assign", "where": where, "set": {"joining": number}})
        share = f"({NEWCOMERS} * animals{' + joining' if are_new else ''}) / max(animals + joining, 1)"
        changes = {"animals": "animals + round(joining)", NEWCOMERS: share}
    draft.add("processes", name, {"use": "assign", "where": where, "set": changes})


def breed_classes(draft: Draft, rates: Rates, most_mates: str) -> None:
    """Add the entries by which the class of age 0 gets its expected young."""
    over = "over=cohort" + (f", per={SITE}" if draft.has_sites else "")
    for name in ("newborns", "daughters"):
        draft.setup[name] = {"use": "variable", "per": draft.level, "initial": 0}
    mothers, fertile = f"animals * {rates.in_this_year('breeding')}", f"sex == female and {FERTILE['female']}"
    young = f"sum({product(mothers, rates.broods.mean, rates.brood_size.mean)}, {fertile}, {over})"
    is_monogamous = "Mono" in rates.system
    places = product("animals", _MALE_POOL, "" if is_monogamous else most_mates)
    males = f"sum({places}, sex == male and {FERTILE['male']}, {over})"
    mated = f"({males} > 0)"
    if is_monogamous or most_mates:
        mated = f"min({males} / max(sum({mothers}, {fertile}, {over}), 1e-9), 1)"
        draft.assume(
            "In a population-based scenario with monogamy, no more females breed than the pool has males."
            if is_monogamous
            else "In a population-based scenario, no more females breed than MaxNMates for each male in the pool."
        )
    draft.add("processes", "broods_laid", {"use": "assign", "set": {"newborns": rounded(f"{young} * {mated}")}})
    share = f"mean(clip(1 - male_share, 0, 1), age == 0, {over})"
    share = "(1 - male_share)" if draft.is_fixed("male_share") else share
    draft.add("processes", "sexing", {"use": "assign", "set": {"daughters": rounded(f"newborns * {share}")}})
    born = "daughters if sex == female else newborns - daughters"
    if NEWCOMERS in draft.setup:
        born = rounded(f"({born}) * {rates.in_this_year('survival')}")
    add_to_class(draft, "births", "age == 0", born, are_new=False)


def die_classes(draft: Draft, rates: Rates) -> None:
    """Add the entry by which each class keeps its expected survivors."""
    survival, settled = rates.in_this_year("survival"), {}
    if NEWCOMERS in draft.setup:
        survival, settled = f"(1 - (1 - {survival}) * ({NEWCOMERS} if age == 0 else 1))", {NEWCOMERS: 0}
    survivors = rounded(product("animals", survival, "(age < oldest)"))
    draft.add("processes", "death", {"use": "assign", "set": {"animals": survivors, **settled}})


def age(draft: Draft) -> None:
    """Add the entry by which all grow older."""
    shift = {"use": "shift", "counts": "animals", "along": "ages", "last": "leaves"}
    draft.add("processes", "ageing", shift if draft.is_counted else {"use": "ageing"})


def truncate(draft: Draft) -> str:
    """Add the entries that cut each population to its carrying capacity, and give the name of the one that kills."""
    if not draft.is_counted:
        entry = {"use": "ceiling", **draft.per, "carrying_capacity": YEARS_CAPACITY, "form": "by_chance"}
        return draft.add("processes", "crowding", entry)
    for name in ("uncut", "room"):
        draft.setup[name] = {"use": "variable", "per": draft.level, "initial": 0}
    draft.add("processes", "crowd", {"use": "assign", "set": {"uncut": draft.count(), "room": YEARS_CAPACITY}})
    kept = rounded("animals * room / max(uncut, 1)")
    return draft.add("processes", "crowding", {"use": "assign", "where": "uncut > room", "set": {"animals": kept}})
