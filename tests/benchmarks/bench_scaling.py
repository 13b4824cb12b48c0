"""Ten times the individuals, replicates or steps."""

import tracemalloc

from measuring import Figure, in_turns, timer

import ecoweave as ew

SETTLED = {"gradient": 0, "setup.wanderlust.allele_mean": -1.8, "observe.patches": None, "observe.survivors": None}


def options(individuals=1, replicates=1, steps=1):
    changes = {"setup.landscape.rows": 10 * individuals, "setup.founders.count": 15_000 * individuals}
    changes |= {"setup.founders.columns": [-8, 8], "burn_in": 100 * steps, "shift": 1, "recovery": 0}
    return {"replicates": replicates, "set": SETTLED | changes}


def peak_bytes(**factors):
    tracemalloc.start()
    ew.run("range_shift", workers=1, **options(**factors))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure():
    small = timer("range_shift", **options())
    for what in ("individuals", "replicates", "steps"):
        large = timer("range_shift", **options(**{what: 10}))
        *_, ratio = in_turns(lambda large=large: large()[0], lambda: sum(small()[0] for _ in range(5)) / 5)
        yield Figure(f"Range shift, ten times the {what}", ratio, "times the time", at_most=12)
    base = peak_bytes(steps=4)  # Long enough for checkpoints, which hold a second copy of the state.
    for what, factors, limit in (("individuals", {"individuals": 10}, 12), ("steps", {"steps": 40}, 1.2)):
        ratio = peak_bytes(**factors) / base
        yield Figure(f"Range shift, ten times the {what}", ratio, "times the memory", at_most=limit)
