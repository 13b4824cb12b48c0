"""Fitted regressions as variables."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import ecoweave as ew
from ecoweave import kinds, maths, parameter

INTERCEPTS = ("intercept", "(Intercept)")

_INVERSE_LINKS: dict[str, tuple[Callable[[ew.Array], ew.Array], float | None, float | None]] = {
    "identity": (lambda y: y, None, None),
    "log": (maths.exp, 0, None),
    "logit": (lambda y: 1 / (1 + maths.exp(-y)), 0, 1),
    "cloglog": (lambda y: -maths.expm1(-maths.exp(y)), 0, 1),
}
"""By link: its inverse, and the bounds of that."""
_EACH_TERM = """
    setup:
      founders: {use: founders, count: 40}
      rain: {use: variable, per: replicate, initial: "random_normal(0, 1)"}
      mass: {use: variable, initial: "random_normal(0, 1)"}
      growth: {use: regression, link: log, coefficients: {rain: 0.5, (Intercept): -0.2}, maximum: 0.9}
      survival:
        use: regression
        predictors: {large: mass > 0}
        coefficients: {mass: 0.7, intercept: 0.3, "rain:large": -0.4, "rain:mass:sex == male": 0.2}
"""


@ew.component
class Regression(ew.Process[dict[str, ew.Formula]]):
    """A regression is a variable, named after the entry, that always equals a generalised linear model's prediction.

    A term is a variable or a formula, or several joined by colons for their interaction, as R prints them.
    """

    coefficients: dict[str, ew.Formula] = parameter(
        kinds.MapOf(kinds.Quantity(per=ew.REPLICATE, fixed=True)), "The coefficient of `intercept` and of each term."
    )
    link: str = parameter(
        kinds.Choice(*_INVERSE_LINKS),
        "The link function, which is the scale on which the terms add up.",
        default="identity",
    )
    predictors: dict[str, ew.Formula] | None = parameter(
        kinds.MapOf(kinds.Expression()),
        "The formulas that names in the terms stand for. These names hold only within this entry.",
        default=None,
    )
    maximum: ew.Formula | None = parameter(
        kinds.Quantity(per=None, typical=(0, 2)), "The most that the prediction can be.", default=None
    )
    unit: str = parameter(kinds.Text(), "The variable's unit.", default="1")
    description: str = parameter(kinds.Text(), "What the variable means.", default="")

    acts_on = None
    example = """
        setup:
          rain: {use: variable, per: replicate, initial: "random_normal(0, 1)"}
          warmth: {use: variable, per: replicate, initial: "random_normal(0, 1)"}
          survival:
            use: regression
            link: logit
            coefficients: {intercept: 1.2, rain: 0.4, warmth: -0.1, rain:warmth: 0.2}
        observe:
          survival: survival
    """

    def declare(self, model: ew.Declaration) -> dict[str, ew.Formula]:
        terms = {
            key: [] if key in INTERCEPTS else [part.strip() for part in key.split(":")] for key in self.coefficients
        }
        if len({tuple(sorted(parts)) for parts in terms.values()}) < len(terms):
            raise model.refuse("one of these terms is given twice", "coefficients")
        given = self.predictors or {}
        names = dict.fromkeys(part for parts in terms.values() for part in parts)
        factors = {name: given.get(name) or model.convert(name, kinds.Expression()) for name in names}
        if given and not given.keys() & names.keys():
            raise model.refuse("none of these is named in the terms", "predictors")
        for name, formula in factors.items():
            if formula.labels or formula.axes:
                raise model.refuse(f"'{name}' is not a number; for a category, write a term such as 'sex == male'")
        inputs = [*factors.values(), *self.coefficients.values(), *filter(None, [self.maximum])]
        levels = {ew.REPLICATE, *(formula.per for formula in inputs)}
        finest = (inner for inner in (*levels, ew.INDIVIDUAL) if all(model.contains(outer, inner) for outer in levels))
        level = next(finest, None)
        if level is None:
            raise model.refuse(f"the terms belong to levels that do not nest: {', '.join(sorted(levels))}")

        inverse, low, high = _INVERSE_LINKS[self.link]
        cap = self.maximum.constant if self.maximum else None
        too_low = f"with the {self.link} link, no prediction is below {low}"
        if cap is not None and low is not None and cap < low:
            raise model.refuse(too_low, "maximum")
        intercept_first = sorted(terms.items(), key=lambda term: bool(term[1]))
        slopes = [(self.coefficients[key], parts) for key, parts in intercept_first]

        @ew.compilable
        def predict(rows: ew.Rows) -> ew.Array:
            values = {name: rows.peek(formula).astype(float, copy=False) for name, formula in factors.items()}
            linear: Any = 0.0
            for slope, parts in slopes:
                term = rows[slope]
                if parts:
                    term *= values[parts[0]]
                if parts[1:]:
                    term *= functools.reduce(np.multiply, [values[name] for name in parts[1:]])
                linear = linear + term
            predicted = inverse(linear)
            if cap is not None:
                return np.minimum(predicted, cap)
            if self.maximum is None:
                return predicted
            caps = rows.peek(self.maximum)
            if low is not None:
                rows.require(caps >= low, f"{too_low}, so 'maximum' cannot be", caps)
            return np.minimum(predicted, caps)

        variable = ew.Variable(
            model.name, self.description, per=level, unit=self.unit, minimum=low, maximum=high if cap is None else cap
        )
        model.derive(variable, predict, using=inputs)
        return factors

    @ew.law(example=_EACH_TERM)
    def is_the_prediction(self, before: ew.Context, after: ew.Context) -> Any:
        """It is the inverse link of the sum of each coefficient times its term's factors, up to `maximum`."""
        rows, factors = after.all(after.variable(after.name).per), after.plan | (self.predictors or {})
        y = np.zeros(len(rows))
        for term, coefficient in self.coefficients.items():
            names = [] if term in ("intercept", "(Intercept)") else term.split(":")
            y += rows[coefficient] * np.prod([rows[factors[name]] for name in names], axis=0)
        mean = {"identity": y, "log": np.exp(y), "logit": 1 / (1 + np.exp(-y)), "cloglog": 1 - np.exp(-np.exp(y))}
        return rows[after.name], ew.exactly(mean[self.link].clip(max=rows[self.maximum] if self.maximum else np.inf))
