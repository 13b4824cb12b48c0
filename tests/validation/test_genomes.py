"""The gene drive against its deterministic recursion and SLiM, and tree sequences against SLiM's."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tskit

from lineages import HERMAPHRODITES, assert_alike, branch_statistics, trees_of
from support import assert_mean, run

needs_slim = pytest.mark.skipif(not shutil.which("slim"), reason="SLiM is not installed")


def slim(script, seed, **values):
    defined = [part for name, value in values.items() for part in ("-d", f"{name}={value!r}")]
    return subprocess.run(
        ["slim", "-s", str(seed), *defined, script], check=True, capture_output=True, text=True
    ).stdout


def recursion(conversion, steps, start):
    """The drive's frequency in each deme, if all are infinite."""
    p, fitness = np.array([start, 0, 0, 0, 0, 0]), 1.5 - 0.15 * np.arange(6)
    sources = np.diag([0.001] * 5, -1) + np.diag([0.1] * 5, 1)
    sources += np.diag(1 - sources.sum(axis=1))
    both, one = p * p, 2 * p * (1 - p)
    for _ in range(steps):
        p = fitness * (both + one / 2) / (1 + (fitness - 1) * (both + one))
        both, one = sources @ (p * p + conversion * 2 * p * (1 - p)), sources @ ((1 - conversion) * 2 * p * (1 - p))
    return both + one / 2


@pytest.mark.parametrize("conversion", [1, 0.4, 0])
def test_large_demes_follow_the_recursion(conversion):
    changes = {"conversion": conversion, "deme_size": 20_000, "setup.release.count": 2000}
    found = run("gene_drive", set=changes, steps=7, replicates=12)["by_deme"].values[0, :, 7]
    for deme in range(2):
        assert_mean(found[:, deme], recursion(conversion, 7, 0.05)[deme])


def test_the_run_ends_at_loss_or_fixation_and_the_demes_keep_their_size():
    observed = {"observe.ended": "step"}
    result = run(
        "gene_drive", set=observed | {"conversion": 0, "setup.release.count": 2, "deme_size": 40}, replicates=40
    )
    final, ended = (result[name].values[0, :, -1] for name in ("drive_frequency", "ended"))
    assert (((final == 0) | (final == 1)) == (ended < 300)).all()
    assert (ended < 300).any()
    assert (result["abundance"].values == 240).all()


@pytest.mark.long
@needs_slim
def test_the_gene_drive_spreads_as_in_slim():
    script = Path(__file__).with_name("gene_drive.slim")
    theirs = [slim(script, seed, CONVERSION=0.6, STEPS=40).splitlines()[-1].split() for seed in range(1, 301)]
    ours = run("gene_drive", set={"conversion": 0.6}, steps=40, replicates=600)["by_deme"].values[0, :, 40]
    assert_alike(ours[:, 1:5], np.array(theirs, float)[:, 1:5])


@pytest.mark.long
@needs_slim
def test_trees_have_the_diversity_and_the_linkage_of_slims(tmp_path):
    script, theirs = Path(__file__).parents[1] / "benchmarks/ancestry.slim", []
    for seed in range(1, 201):
        slim(script, seed, N=30, STEPS=900, OUT=str(tmp_path / "slim.trees"))
        theirs.append(branch_statistics(tskit.load(tmp_path / "slim.trees")))
    _, ours = trees_of(HERMAPHRODITES % (900, 30, "[100]"), tmp_path, replicates=200)
    assert_alike(list(map(branch_statistics, ours)), theirs)


@pytest.mark.long
@needs_slim
@pytest.mark.parametrize("centimorgans", [0.5, 200])
def test_harmful_mutations_leave_slims_load_diversity_and_substitutions(centimorgans):
    script = Path(__file__).parents[1] / "benchmarks/mutations.slim"
    values = {"N": 50, "STEPS": 400, "BASES": 10**6, "MU": 4e-7, "CM": centimorgans}
    theirs = [slim(script, seed, **values).splitlines()[-1].split() for seed in range(1, 501)]
    ours = run(script.with_suffix(".yaml"), set=values, replicates=1000)
    found = np.column_stack([ours[name].values[0] for name in ("fitness", "diversity", "fixed")])
    assert_alike(found, np.array(theirs, float))
