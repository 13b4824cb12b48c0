"""The striped mouse written out in plain numpy, to check the specs against."""

from pathlib import Path

import numpy as np

SERIES = np.genfromtxt(
    Path(__file__).parents[1] / "specs/striped_mouse/synthetic_months.csv", delimiter=",", names=True
)
RATES = (
    *("immature_survival", "philopatric_survival", "breeder_survival", "immature_maturation"),
    *("philopatric_maturation", "breeding", "littering", "litter_size"),
)
MEANS, SDS = (19.035375, 19.190171, 19.22219), (4.782135, 12.008671, 8.199321)


def logistic(y):
    return 1 / (1 + np.exp(-y))


def vital_rates(now, before, year_effect=0, cap=np.inf):
    """From (temperature, food, density) in this month and in the one before."""
    (t, p, d), (t1, p1, d1) = (
        [(x - m) / s for x, m, s in zip(each, MEANS, SDS, strict=True)] for each in (now, before)
    )
    y = -0.591268 * t + 0.896761 * p - 0.830855 * d + 0.223169 * p * d - 0.426787 * t * d + 0.303109 * t * p
    breeding = 0.473337 - 0.2734 * t1 + 1.788689 * p1 - 0.549509 * d1 + 0.369451 * t1 * p1 - 0.361971 * t1 * d1
    size = 0.499754 + 0.382342 * t1 + 0.126356 * p1 + 0.056641 * d1 - 0.068873 * t1 * p1 - 0.331535 * p1 * d1
    return [
        logistic(1.836616 - 0.000962 * t + 0.016202 * p + 0.165597 * d + 0.601818 * t * p - 0.296767 * p * d),
        logistic(1.642097 + 0.147818 * t - 0.245404 * p - 0.040718 * d - 0.066985 * t * p + 0.315634 * p * d),
        logistic(1.388815 - 0.094610 * t - 0.264576 * p + 0.099997 * d - 0.145238 * t * p + 0.199202 * p * d),
        1 / (1 + 2 * np.exp(2.471240 - y)),
        1 / (1 + 2 * np.exp(1.490561 - y)),
        logistic(breeding + year_effect),
        logistic(0.092287 + 1.3099 * p1 - 0.456788 * d1 - 0.443562 * p1 * d1),
        np.minimum(np.exp(size), cap),
    ]


def matrix(rates):
    s_i, s_p, s_b, m_i, m_p, breeding, littering, size = rates
    young = littering * size
    rows = [
        [s_i * m_i * young, s_p * m_p * young, s_b * breeding * young],
        [s_i * (1 - m_i), s_p * (1 - m_p), 0 * s_b],
        [s_i * m_i, s_p * m_p, s_b],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def project(temperature, food, year_effect, density=None, cap=np.inf, changed=None):
    """The stages at each time. `changed` maps the position of a vital rate to a temperature and food of its own."""
    states, densities = [np.array([0.0, 40, 20])], []
    for month in range(len(temperature)):
        densities.append(states[-1][1:].sum() / 4.5 if density is None else density)

        def rates_in(temperature, food, month=month):
            now, before = ((temperature[m], food[m], densities[m]) for m in (month, max(month - 1, 0)))
            return vital_rates(now, before, year_effect[month], cap)

        rates = rates_in(temperature, food)
        for position, weather in (changed or {}).items():
            rates[position] = rates_in(*weather)[position]
        states.append(matrix(rates) @ states[-1])
    return np.array(states)
