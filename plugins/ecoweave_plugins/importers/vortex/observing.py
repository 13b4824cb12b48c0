"""What a scenario records: the numbers and the genetic summaries that Vortex reports."""

from typing import Any

from ecoweave_plugins.importers.vortex.draft import SITE, SITE_AND_SEX, rewritten
from ecoweave_plugins.importers.vortex.founding import LIFETIME
from ecoweave_plugins.importers.vortex.genes import Genes
from ecoweave_plugins.importers.vortex.rates import SEXES
from ecoweave_plugins.importers.vortex.settings import TALLIES, Scope, Settings
from ecoweave_plugins.importers.vortex.states import State
from ecoweave_plugins.importers.writing import all_of

BY_SITE = f"_by_{SITE}"
WITH_THE_EXTINCT = "Vortex's means take in the extinct populations too"
"""This ends the description of the genetic summaries, if the project says so."""


def observe(settings: Settings, genes: Genes | None, states: list[State], ceiling: str | None) -> None:
    """Add the observers. `ceiling` is the entry whose deaths come after growth is measured, if there is one."""
    draft, parent = settings.draft, settings.draft.scenario["Settings"]
    excludes = draft.options["excludeLastPop"].flag() | parent["ExcludeLastPop"].flag()
    included = f"{SITE} != {draft.sites[-1]}" if excludes and draft.has_sites else ""
    has_extinct = draft.options["GDinclude"].flag() | parent["GDinclude"].flag()
    one_sex, limit = _extinction(settings)
    for is_whole in (True, False) if draft.has_sites else (True,):
        suffix, where = ("", included) if is_whole else (BY_SITE, "")
        by = [] if is_whole else [SITE]

        def count(condition: str = "", is_whole: bool = is_whole, where: str = where) -> str:
            return draft.count(all_of(condition, where), whole=is_whole)

        entries: dict[str, Any] = {"abundance": {"use": "count", "by": [*by, "sex"], "where": where}}
        if ceiling:
            entries["surplus"] = {"use": "count", "event": f"{ceiling}.death", "by": by or None, "where": where}
        if draft.is_counted:
            entries = _of_classes(settings, is_whole, where, count() if ceiling else None)
        lives = [f"{count(f'sex == {sex}')} > 0" for sex in SEXES if one_sex]
        if limit:
            counts = {name: count(condition) for name, (condition, _) in TALLIES.items()}
            lives.append(rewritten(limit, counts))
        about = "1 unless it is extinct, as the project defines that"
        entries["extant"] = {"use": "value", "of": f"1 if {all_of(*lives)} else 0", "description": about}
        if genes and "neutral" in draft.setup:
            for name, about, entry in (
                (
                    "gene_diversity",
                    "Gene diversity",
                    {"use": "gene_diversity" if genes.is_diversity_by_kinship else "heterozygosity"},
                ),
                ("inbreeding", "Homozygosity at the neutral loci", {"use": "mean", "of": "neutral_homozygosity"}),
                ("alleles", "Alleles at a neutral locus", {"use": "allelic_richness"}),
            ):
                description = f"{about}. {WITH_THE_EXTINCT}" if has_extinct else about
                entries[name] = entry | {"by": by or None, "where": where, "description": description}
        for name, entry in entries.items():
            draft.add("observe", name + suffix, entry)
    is_stable = "ages_r" in draft.setup if draft.is_counted else "ages" in draft.setup
    if is_stable and not draft.has_sites:
        rate = f"ages_r if {LIFETIME} > 0 else nan" if LIFETIME in draft.setup else "ages_r"
        draft.add("observe", "deterministic_r", {"use": "value", "of": rate, "at": "end"})
    for state in (state for state in states if state.per != "individual"):
        name = state.name + (BY_SITE if state.per == SITE else "")
        draft.add("observe", name, {"use": "value", "of": state.name, "description": state.label})


def _of_classes(settings: Settings, is_whole: bool, where: str, total: str | None) -> dict[str, Any]:
    draft = settings.draft
    abundance = f"sum({', '.join(filter(None, ['animals', where]))}, over=cohort, per=sex)"
    if not is_whole:
        abundance = f"sum(animals, over=cohort, per={SITE_AND_SEX})"
    entries: dict[str, Any] = {"abundance": {"use": "value", "of": abundance, "unit": "individuals"}}
    if total:
        uncut = "uncut"
        if is_whole and draft.has_sites:
            uncut = f"sum({', '.join(filter(None, ['uncut', where]))}, over={SITE})"
        entries["surplus"] = {"use": "value", "of": f"{uncut} - {total}", "unit": "individuals", "summarise": "sum"}
    return entries


def _extinction(settings: Settings) -> tuple[bool, str]:
    """Read whether both sexes are needed, and any further condition of being extant."""
    draft, parent = settings.draft, settings.draft.scenario["Settings"]
    one_sex, has_limit = parent["ExtDef1Sex"].flag(), parent["ExtDefFunc"].flag()
    parent.skip("ExtDefN")
    ways, limit = ["only one sex is left"] if one_sex else [], ""
    if not (one_sex or has_limit):
        raise parent.error("ExtDef1Sex or ExtDefFunc must be True, to say what extinction is")
    if has_limit:
        size = settings.value(parent["ExtDefN"], Scope.RUN)
        if size != "nan" and any(sign in str(size) for sign in "<>="):
            draft.leave(parent["ExtDefN"], "Write this condition into the observers `extant`, in place of a size.")
        limit = f"N >= max({draft.parameter('critical_size', size, 'A population of fewer animals is extinct')}, 1)"
        ways.append("it has fewer animals than `critical_size`")
    draft.extinction = " or ".join(ways)
    return one_sex, limit
