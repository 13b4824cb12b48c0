"""Recording ancestry, and mutations at infinite sites, beside SLiM's."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from bench_behaviour import seconds_of
from bench_range_shift import children_seconds
from measuring import Figure, cost_of, in_turns
from ruamel.yaml import YAML

HERE = Path(__file__).parent
SIZE, STEPS = 10_000, 500
SPEC = f"""
ecoweave: 1
time: {{step: 1 generation, steps: {STEPS}}}
setup:
  founders: {{use: founders, count: {SIZE}, female_share: 1}}
  young: {{use: variable, per: replicate, type: integer, initial: 0}}
processes:
  demand: {{use: assign, set: {{young: {SIZE}}}}}
  parents: {{use: random_mating, selfing_rate: 0, female_share: 1}}
  inheritance: {{use: mendelian_inheritance, chromosomes: [100]}}
  death: {{use: age_specific_survival, survival: birth_step == step}}
observe:
  ancestry: {{use: tree_sequence}}
"""


def against_slim(work, script, values, spec, **target):
    if not (slim := shutil.which("slim")):
        return Figure(f"{work}, against SLiM", None, "there is no `slim` on PATH")

    def theirs():
        before, defined = children_seconds(), [part for name in values for part in ("-d", f"{name}={values[name]!r}")]
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([slim, "-s", "1", *defined, HERE / script], check=True, capture_output=True, cwd=folder)
        return children_seconds() - before

    other, own, ratio = in_turns(theirs, seconds_of(spec))
    return Figure(f"{work}: {own:.2g} s, against {other:.3g} in SLiM", ratio, "times as fast", **target)


def mutations():
    spec = YAML(typ="safe").load(HERE / "mutations.yaml")
    for values in (spec["parameters"], spec["parameters"] | {"N": 5000, "MU": 1e-7, "STEPS": 400}):
        work = "Harmful and neutral mutations in {N:,} individuals, at {MU:g} in each of {BASES:,} base pairs"
        yield against_slim(work.format(**values), "mutations.slim", values, spec | {"parameters": values})


def measure():
    yield from mutations()
    work = f"The ancestry of {SIZE:,} individuals and a Morgan, over {STEPS} generations"
    values = {"N": SIZE, "STEPS": STEPS, "OUT": "out.trees"}
    yield against_slim(work, "ancestry.slim", values, YAML(typ="safe").load(SPEC), at_least=5)
    short, long = (cost_of("run", "spec.yaml", "--steps", steps, spec=SPEC).megabytes for steps in (1000, 10_000))
    yield Figure(
        f"Its memory over 10,000 generations ({long:.0f} MB) against 1,000", long / short, "times", at_most=1.5
    )
