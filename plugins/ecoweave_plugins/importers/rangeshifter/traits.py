"""The dispersal traits that vary between individuals, with their loci, inheritance and mutation."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

import ecoweave as ew
from ecoweave_plugins.importers.rangeshifter.draft import Draft
from ecoweave_plugins.importers.rangeshifter.simulation import SEXES
from ecoweave_plugins.importers.rangeshifter.tables import Row
from ecoweave_plugins.importers.writing import all_of

_MOST_LOCI, _MOST_SUMMED = 10_000, 20
_UNLINKED, _TIGHT = 1000, 1e-9
"""The distances in centimorgans between loci that recombine freely, and between those that never do."""
_RowsByClass = Mapping[tuple[int, int], Row]


@attrs.frozen
class Setting:
    """A dispersal setting that can be a trait."""

    name: str
    header: str
    meaning: str
    trait: str
    """Its TraitType in version 3."""
    low: float | None = None
    high: float | None = None
    stem: str = ""
    """What the headers of its Mean, SD and Scale start with in version 2, if not with its own."""


def value(draft: Draft, header: str, rows: Sequence[Row], least: str = "") -> str:
    """The formula for an individual's own value of a setting, whether that is a parameter or a trait.

    A value below the formula `least` is raised to it.
    """
    sim, first, setting = draft.sim, rows[0], SETTINGS[header]
    if not ("IndVar" in first and first.flag("IndVar")):
        bounds = (-1e15 if setting.low is None else setting.low, 1e15 if setting.high is None else setting.high)
        values = {key: row.number(setting.header, *bounds) for key, row in sim.by_class(rows).items()}
        meaning = setting.meaning + f" (raised to the {least} if it is less)" * bool(least)
        formula = draft.by_class(setting.name, values, f"{setting.header}: {meaning}")
        return f"max({formula}, {least})" if least else formula
    if (own := f"own_{setting.name}") not in draft.setup:
        by_sex = "SexDep" in first and first.flag("SexDep")
        make = _of_version_2 if sim.version == 2 else _of_version_3
        formulas = [
            make(draft, setting, f"{SEXES[sex]}_" * by_sex + setting.name, sim.by_class(rows), sex if by_sex else None)
            for sex in range(1 + by_sex)
        ]
        formula = " if sex == female else ".join(formulas)
        # Version 3 also keeps every slope above 0.
        low = least or (1e-6 if sim.version == 3 and setting.trait.endswith("_alpha") else setting.low)
        if sim.version == 3 and header == "AlphaS":
            draft.note("RangeShifter 3.0.0 raises a negative AlphaS that is a trait to nearly 0, and so does the spec.")
        if low is not None:
            formula = f"max({formula}, {low})" if setting.high is None else f"clip({formula}, {low}, {setting.high})"
        if sim.version == 3 and header in ("AlphaS", "BetaS") and (responds := _responds(draft)):
            formula = f"({formula}) if {responds} else 0"
        draft.define(own, "individual", formula, f"{setting.header}: {setting.meaning}")
        draft.observe[f"mean_{setting.name}"] = {"use": "mean", "of": own} | ({"by": "sex"} if by_sex else {})
        counted = {"event": "census", "by": "sex", "where": all_of(draft.present, "capacity > 0")}
        draft.observe["census_in_habitat"] = {"use": "count", **counted}
        draft.observe[f"census_total_of_{setting.name}"] = {"use": "total", "of": own, **counted}
    return own


def _responds(draft: Draft) -> str:
    """The condition of expressing AlphaS and BetaS, if version 3 leaves them 0 in a class without a row."""
    sim = draft.sim
    if sim.rates and not sim.skips_young_males:
        return ""
    draft.variable("is_founder", "", type="flag", initial=True, at_birth=False)
    if not sim.rates:
        return "not is_founder"
    draft.note(
        "With one row of settlement, RangeShifter 3.0.0 gives newborn males 0 for AlphaS and BetaS. So does the spec."
    )
    return "is_founder or sex == female"


def _loci(draft: Draft, name: str, count: int, mean: str | int, sd: str | int) -> str:
    mode = None if draft.sim.reproduction else "maternal"
    entry = {"use": "quantitative_trait", "loci": count, "allele_mean": mean, "allele_sd": sd, "inheritance": mode}
    return draft.set_up(f"{name}_genes", entry)


def _of_version_2(draft: Draft, setting: Setting, name: str, rows: _RowsByClass, sex: int | None) -> str:
    """The trait is its Mean plus its Scale times the mean of the alleles, on a chromosome of its own."""
    stem, genetics, row = setting.stem or setting.header, draft.sim.genetics, rows[0, sex or 0]
    if genetics is None:
        raise row.refuse("IndVar", "the project has no genetics for this simulation")
    if genetics.flag("Architecture"):
        draft.unresolved["ArchFile"] = "A file of genetic architecture is not read. Each trait has been given 1 locus."
    count = 1 if genetics.flag("Architecture") else genetics.whole("NLoci", 1, _MOST_LOCI)
    mean = draft.parameter(f"{name}_mean", row.number(f"{stem}Mean"), f"{stem}Mean")
    sd = draft.parameter(f"{name}_sd", row.number(f"{stem}SD", 0), f"{stem}SD")
    scale = draft.parameter(
        f"{setting.name}_scale", rows[0, 0].positive(f"{stem}Scale"), f"{stem}Scale, of the first row"
    )
    draft.parameter("allele_sd", genetics.number("AlleleSD", 0), "AlleleSD")
    founder = draft.variable(f"{name}_of_founder", "", initial=f"random_normal(0, {sd}) / {scale}", at_birth=0)
    genes = _loci(draft, name, count, founder, "allele_sd")
    return f"{mean} + {scale} * {genes} / {count * len(draft.sim.sexes)}"


def _row(draft: Draft, trait: str, sex: str) -> Row | None:
    rows = [row for row in draft.sim.traits if row.text("TraitType") == trait and row.text("ExprSex") == sex]
    if len(rows) > 1:
        raise rows[1].refuse("TraitType", "an earlier row has that trait")
    return rows[0] if rows else None


def _of_version_3(draft: Draft, setting: Setting, name: str, rows: _RowsByClass, sex: int | None) -> str:
    row = _row(draft, setting.trait, "#" if sex is None else SEXES[sex])
    if row is None:
        draft.unresolved[name] = f"{setting.header} varies between individuals, but no {setting.trait} is described."
        return draft.parameter(f"{name}_value", 0, "Unresolved")
    count = len(_positions(row, "Positions") or range(row.whole("NbrOfPositions", 1, _MOST_LOCI)))
    if "InitialPositions" in row and row.text("InitialPositions") != "all":
        draft.unresolved[f"{name}_InitialPositions"] = (
            f"In {row.source} only some loci start with alleles; here all do."
        )
    headers = ("InitialAlleleDist", "InitialAlleleParams")
    kind, values = _distribution(row, *(headers if headers[0] in row else ("InitialDistribution", "InitialParameters")))
    comment = f"Of the founders' alleles for {setting.trait}"
    first, second = (draft.parameter(f"{name}_allele_{key}", number, comment) for key, number in values.items())
    copies = count * len(draft.sim.sexes)
    if row.text("ExpressionType") not in ("additive", "average"):
        raise row.refuse("ExpressionType", "it must be additive or average")
    divided = f" / {copies}" if row.text("ExpressionType") == "average" else ""
    is_inherited = row.text("IsInherited").upper() == "TRUE"
    if kind == "normal" and not is_inherited:
        initial = f"random_normal({copies} * {first}, sqrt({copies}) * {second})"
        return draft.variable(f"{name}_drawn", "It is not inherited", initial=initial) + divided
    if kind == "normal":
        return _loci(draft, name, count, first, second) + divided
    allele = f"random_uniform({first}, {second})"
    if not is_inherited:
        if copies > _MOST_SUMMED:
            draft.unresolved[name] = f"It sums {copies} uniform alleles. The spec has only {_MOST_SUMMED} of them."
        initial = " + ".join([allele] * min(copies, _MOST_SUMMED))
        return draft.variable(f"{name}_drawn", "It is not inherited", initial=initial) + divided
    genes = _loci(draft, name, count, 0, 0)
    draft.set_up(f"{name}_first_alleles", {"use": "set_alleles", "loci_of": genes, "allele": allele})
    return genes + divided


def equip_newcomers(draft: Draft) -> None:
    """Those who are released later draw uniform alleles as the founders did."""
    if entries := {name: entry for name, entry in draft.setup.items() if name.endswith("_first_alleles")}:
        draft.variable("newcomer", "It has just been released", type="flag", initial="step > 0", at_birth=False)
        for name, entry in entries.items():
            keys = {"loci_of": entry["loci_of"], "allele": entry["allele"], "where": "newcomer"}
            draft.process(name.replace("_first_", "_released_"), "set_alleles", **keys)
        draft.process("arrival", "assign", where="newcomer", set={"newcomer": False})


def _distribution(row: Row, kind: str, arguments: str) -> tuple[str, dict[str, float]]:
    given = Row(row.source, dict(re.findall(r"([A-Za-z]+)=([^;=]*?)(?=[;,][A-Za-z]|;|$)", row.text(arguments))))
    if row.text(kind) == "normal":
        return "normal", {"mean": given.number("mean"), "sd": given.number("sd", 0)}
    if row.text(kind) != "uniform":
        raise row.refuse(kind, "it must be normal or uniform")
    return "uniform", {"min": given.number("min"), "max": given.number("max", given.number("min"))}


def _mutation_sd(draft: Draft, name: str, row: Row) -> float:
    kind, values = _distribution(row, "MutationDistribution", "MutationParameters")
    bias, spread = values.values()
    if kind == "uniform":
        why = f"In {row.source} this is uniform. The spec has a normal distribution of the same variance."
        draft.unresolved[f"{name}_MutationDistribution"] = why
        bias, spread = round((bias + spread) / 2, 12), round((spread - bias) / math.sqrt(12), 12)
    if bias:
        draft.unresolved[f"{name}_MutationParameters"] = f"Mutations add {bias} on average there, and 0 here."
    return spread


def _positions(row: Row, header: str) -> list[int]:
    """The positions that a cell lists, as in 0-9;15. There are none if they are random or not given."""
    positions: set[int] = set()
    for part in re.split("[;,]", row.text(header)) if row.text(header) not in ("random", "#") else ():
        if not (match := re.fullmatch("([0-9]{1,9})(?:-([0-9]{1,9}))?", part)):
            raise row.refuse(header, "it must list positions, as in 0-9;15")
        span = range(int(match[1]), int(match[2] or match[1]) + 1)
        if not 0 < len(span) <= _MOST_LOCI - len(positions):
            raise row.refuse(header, f"ranges must ascend, and hold at most {_MOST_LOCI:,} positions")
        positions.update(span)
    return sorted(positions)


def _genes(draft: Draft) -> list[str]:
    return [name for name in draft.setup if name.endswith("_genes")]


def are_inherited(draft: Draft) -> bool:
    return bool(_genes(draft))


def account_for(draft: Draft) -> None:
    """Name the traits that nothing has taken up."""
    for row in draft.sim.traits:
        if (trait := row.text("TraitType")) == "neutral":
            draft.note("The neutral loci change no result, and are left out. To follow some, add an entry of markers.")
        elif trait == "genetic_load":
            draft.unresolved[trait] = (
                f"The genetic load of {row.source} is left out, since its mutations each draw their own effect and "
                "dominance. deleterious_alleles gives a load with one effect for all."
            )
        elif not any(setting.trait == trait and f"own_{setting.name}" in draft.setup for setting in SETTINGS.values()):
            draft.unresolved[trait[:60]] = f"The trait in {row.source} is unknown, or its IndVar is off."


def inheritance(draft: Draft) -> None:
    sim, genes = draft.sim, _genes(draft)
    if not genes:
        return
    if sim.version == 2 and sim.genetics:
        gap, count = _gap(sim.genetics.number("ProbCross", 0, 1)), draft.setup[genes[0]]["loci"]
        places = {name: [at * count + locus for locus in range(count)] for at, name in enumerate(genes)}
        draft.process("inheritance", "mendelian_inheritance", **_linked(draft, places, [count] * len(genes), gap))
        chance = draft.parameter("mutation_chance", sim.genetics.number("ProbMutn", 0, 1), "ProbMutn, for an allele")
        sd = draft.parameter("mutation_sd", sim.genetics.number("MutationSD", 0), "MutationSD")
        draft.process("mutation", "mutation", probability=chance, sd=sd)
        return
    rows = {name: _row_of_genes(draft, name.removesuffix("_genes")) for name in genes}
    draft.process("inheritance", "mendelian_inheritance", **(_genome(draft, rows) if sim.reproduction else {}))
    for entry, row in rows.items():
        name = entry.removesuffix("_genes")
        if rate := row.number("MutationRate", 0, 1):
            chance = draft.parameter(f"{name}_mutation_chance", rate, "MutationRate, for an allele")
            sd = draft.parameter(f"{name}_mutation_sd", _mutation_sd(draft, name, row), "MutationParameters")
            draft.process(f"{name}_mutation", "mutation", probability=chance, sd=sd, loci_of=entry)


def _row_of_genes(draft: Draft, name: str) -> Row:
    sex, _, rest = name.partition("_")
    sex, name = (sex, rest) if sex in SEXES else ("#", name)
    row = _row(draft, next(setting.trait for setting in SETTINGS.values() if setting.name == name), sex)
    assert row
    return row


def _genome(draft: Draft, rows: dict[str, Row]) -> dict[str, Any]:
    if (genetics := draft.sim.genetics) is None:
        raise ew.InputError(f"{draft.sim.name} has traits, but no row in the GeneticsFile")
    size = genetics.whole("GenomeSize", 1, 10**9)
    rate = genetics.number("RecombinationRate", 0, 1) if genetics.is_set("RecombinationRate") else 0
    ends = sorted({*(end + 1 for end in _positions(genetics, "ChromosomeEnds") if end < size), size})
    places = {}
    for name, row in rows.items():
        count = draft.setup[name]["loci"]
        places[name] = _positions(row, "Positions") or [at * size // count for at in range(count)]
        if places[name][-1] >= size:
            raise row.refuse("Positions", f"the genome has only {size} positions")
        if row.text("Positions") == "random" and (rate or len(ends) > 1):
            draft.note("Loci at random positions are spread evenly over the genome.")
    return _linked(draft, places, [end - start for start, end in zip([0, *ends], ends, strict=False)], _gap(rate))


def _gap(recombination: float) -> float:
    """The distance at which two loci recombine with a chance."""
    return min(max(-50 * math.log(1 - 2 * recombination), _TIGHT), _UNLINKED) if recombination < 0.5 else _UNLINKED


def _linked(draft: Draft, places: dict[str, list[int]], sizes: list[int], gap: float) -> dict[str, Any]:
    if not draft.sim.reproduction or (gap == _UNLINKED and draft.sim.version == 2):
        return {}
    positions = {name: [float(f"{(place + 0.5) * gap:.12g}") for place in own] for name, own in places.items()}
    return {"chromosomes": [float(f"{size * gap:.12g}") for size in sizes], "positions": positions}


SETTINGS = {
    setting.header: setting
    for setting in (
        Setting("emigration_chance", "EP", "the chance of emigrating", "emigration_d0", 0, 1),
        Setting("max_emigration", "D0", "the greatest chance of emigrating", "emigration_d0", 0, 1),
        Setting("emigration_slope", "alpha", "how steeply it rises with N/K", "emigration_alpha"),
        Setting("emigration_inflection", "beta", "the N/K at which it is half", "emigration_beta"),
        Setting("mean_distance", "meanDistI", "in metres", "kernel_meanDistance1", 0, stem="DistI"),
        Setting("second_distance", "meanDistII", "the other kernel's mean", "kernel_meanDistance2", 0, stem="DistII"),
        Setting("first_kernel_chance", "ProbKernelI", "the chance of the first kernel", "kernel_probability", 0, 1),
        Setting("persistence", "DP", "the directional persistence", "sms_directionalPersistence", 1),
        Setting("outward_bias", "GB", "the bias away from the birthplace", "sms_goalBias", 1),
        Setting("bias_decay", "AlphaDB", "how abruptly that fades", "sms_alphaDB", 1e-6),
        Setting("bias_halfway", "BetaDB", "the moves after which half is left", "sms_betaDB", 1),
        Setting("move_length", "SL", "in metres", "crw_stepLength", 1, stem="StepL"),
        Setting("move_correlation", "Rho", "the mean cosine of a turn", "crw_stepCorrelation", 0, 0.999),
        Setting("max_settlement", "S0", "the greatest chance of settling", "settlement_s0", 0, 1),
        Setting("settlement_slope", "AlphaS", "how steeply it changes with N/K", "settlement_alpha"),
        Setting("settlement_inflection", "BetaS", "the N/K at which it is half", "settlement_beta"),
    )
}
