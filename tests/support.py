"""What many tests share: running a spec given as text, the command line, and comparisons within sampling error."""

import contextlib
import functools
import io
import textwrap
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import typer
from ruamel.yaml import YAML
from scipy import stats

import ecoweave as ew
from ecoweave.cli import main

SIGMAS = 4
"""A correct model fails a comparison for one seed in 16,000."""
QUICK_EXAMPLES = 6
"""The cases that the kit draws for each built-in component in `make test` and `make mutants`, beside its fixed ones."""

typer.main.get_command = functools.cache(typer.main.get_command)  # It builds the same parser for every call.


def spec(text):
    """A spec from YAML text. Unless it extends another or says otherwise, it runs for one step of a year."""
    data = YAML(typ="safe", pure=True).load(textwrap.dedent(text))
    return data if "extends" in data else {"time": {"step": "1 year", "steps": 1}} | data


def run(source, **options):
    """Run YAML text or a shipped spec, without the warnings that a shortened run gets."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ew.SpecWarning)
        if "scheduler" not in options:
            options.setdefault("workers", 1)  # The tests already use every core.
        return ew.run(spec(source) if isinstance(source, str) and ":" in source else source, **options)


def problems(text, **options):
    """What the checker says of a faulty spec."""
    with pytest.raises(ew.SpecError) as caught:
        ew.load(spec(text), **options)
    return str(caught.value)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def cli(*arguments):
    """Call the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as caught:
        main([str(argument) for argument in arguments])
    return Outcome(caught.value.code, out.getvalue(), err.getvalue())


def assert_mean(sample, expected, expected_error=0.0):
    """The mean of independent values is `expected`, which may have a standard error of its own."""
    sample = np.asarray(sample, float).ravel()
    error = np.hypot(sample.std(ddof=1) / np.sqrt(len(sample)), expected_error)
    assert abs(sample.mean() - expected) <= SIGMAS * error, (
        f"{sample.mean():.6g} ± {error:.2g}, expected {expected:.6g}"
    )


def assert_shares(counts, probabilities):
    """Counts of independent draws fit these probabilities. Classes too rare for a chi-squared test are pooled."""
    counts, probabilities = np.asarray(counts, float).ravel(), np.asarray(probabilities, float).ravel()
    assert probabilities.sum() == pytest.approx(1, abs=1e-6)
    assert not counts[probabilities == 0].any(), "something impossible was drawn"
    expected = probabilities / probabilities.sum() * counts.sum()
    rare = expected < 5
    counts, expected = (np.append(each[~rare], each[rare].sum()) for each in (counts, expected))
    if expected[-1] < 5:
        counts, expected = (np.append(each[:-2], each[-2:].sum()) for each in (counts, expected))
    if len(counts) > 1:
        assert stats.chisquare(counts, expected).pvalue > 2 * stats.norm.sf(SIGMAS), f"{counts} against {expected}"
