"""The samplers against their distributions, and the independence of streams."""

import numpy as np
import pytest
from scipy import stats

import ecoweave as ew
from ecoweave import kinds
from support import assert_shares, run

DRAWS = 200_000


def drawn(formula, count=DRAWS, **options):
    text = f"""
        time: {{step: 1 year, steps: 0}}
        setup:
          founders: {{use: founders, count: {count}}}
          value: {{use: variable, initial: "{formula}"}}
        observe:
          all: {{use: table, variables: value}}
    """
    return run(text, **options)["all"]["value"].to_numpy()


def assert_continuous(values, distribution):
    edges = distribution.ppf([0.0005, 0.005, *np.linspace(0.025, 0.975, 39), 0.995, 0.9995])
    shares = np.diff([0, *distribution.cdf(edges), 1])
    assert_shares(np.bincount(np.searchsorted(edges, values), minlength=len(shares)), shares)


@pytest.mark.parametrize(
    ("formula", "distribution"),
    [
        ("random_uniform(-1, 3)", stats.uniform(-1, 4)),
        ("random_normal(2, 3)", stats.norm(2, 3)),
        ("random_exponential(4)", stats.expon(scale=4)),
    ],
)
def test_continuous_draws_follow_their_distribution(formula, distribution):
    assert_continuous(drawn(formula), distribution)


@pytest.mark.parametrize(
    ("formula", "distribution"),
    [
        *((f"random_poisson({mean})", stats.poisson(mean)) for mean in (0, 0.3, 9.99, 10, 85.1, 4000)),
        *(
            (f"random_binomial({n}, {p})", stats.binom(n, p))
            for n, p in (
                (0, 0.5),
                (6, 0),
                (6, 1),
                (6, 0.79),
                (19, 0.5),
                (20, 0.5),
                (75, 0.75),
                (9000, 0.001),
                (5000, 0.3),
            )
        ),
        ("random_integer(3, 7)", stats.randint(3, 8)),
        ("chance(0.3)", stats.bernoulli(0.3)),
        ("random_choice([2, 3, 4, 5], [1, 8, 0, 1])", stats.rv_discrete(values=([2, 3, 5], [0.1, 0.8, 0.1]))),
    ],
)
def test_discrete_draws_follow_their_distribution(formula, distribution):
    counts = np.bincount(drawn(formula).astype(int), minlength=int(distribution.ppf(1 - 1e-12)) + 1)
    assert_shares(counts, distribution.pmf(np.arange(len(counts))))


@ew.component
class Gamma(ew.Process):
    """Draws a gamma deviate for each individual."""

    shape: float = ew.parameter(kinds.Number(above=0), "The shape.")
    creates = (ew.Variable("value"),)

    def step(self, now):
        now.individuals["value"] = now.individuals.random.gamma(self.shape, 2)


@pytest.mark.parametrize("shape", [0.4, 1, 7.5])
def test_gamma_draws_follow_their_distribution(shape):
    text = f"""
        setup: {{founders: {{use: founders, count: {DRAWS}}}, draw: {{use: gamma, shape: {shape}}}}}
        observe: {{all: {{use: table, variables: value, at: end}}}}
    """
    assert_continuous(run(text, plugins=[Gamma])["all"]["value"], stats.gamma(shape, scale=2))


def test_first_draws_are_independent_across_replicates_steps_entries_and_seeds():
    text = """
        time: {step: 1 year, steps: 200}
        replicates: 200
        observe: {a: "random_uniform(0, 1)", b: "random_uniform(0, 1)"}
    """
    one, other = run(text, seed=1), run(text, seed=2)
    a = one["a"].values[0]
    for first, second in [(a[1::2], a[::2]), (a[:, 1::2], a[:, :-1:2]), (a, one["b"].values), (a, other["a"].values)]:
        cells = (first.ravel() * 10).astype(int) * 10 + (second.ravel() * 10).astype(int)
        assert_shares(np.bincount(cells, minlength=100), np.full(100, 0.01))


@pytest.mark.parametrize(
    "formula",
    ["random_poisson(-1)", "random_normal(0, -1)", "chance(1.5)", "random_binomial(2.5, 0.5)", "random_integer(3, 1)"],
)
def test_a_draw_with_senseless_arguments_stops_the_run(formula):
    with pytest.raises(ew.RunError, match=r"setup\.value: .*step 0, replicate 0"):
        drawn(formula, count=3)
