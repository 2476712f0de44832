"""Models with known answers, and the one harness that holds an estimator to them.

The values come from 60-digit Laplace inversion, from closed forms, or from an integral equation
solved on two grids by a program other than heavysim. `accuracy` is relative.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import heavysim
from heavysim.api import open_study
from heavysim.theory.walks import paper_tilt


def law(name, **parameters):
    return {"distribution": name, **parameters}


def queue(service, interarrival=None, **rest):
    return {"service": service, **({"interarrival": interarrival} if interarrival else {}), **rest}


class Known(NamedTuple):
    model: dict
    accuracy: float
    values: dict


LOMAX, WEIBULL = law("lomax", c=2.5), law("weibull_min", c=0.5, scale=0.25)

# fmt: off
KNOWN = {
    "table1": Known(queue(LOMAX, law("expon", scale=4 / 3)), 1e-9, {
        10: 3.735684737e-02, 100: 1.044804371e-03, 1000: 3.176512769e-05, 10000: 1.000450018e-06,
        1e8: 1.000000045e-12, 1e12: 1.000000000e-18}),
    "table2": Known(queue(WEIBULL, law("constant", value=1)), 1e-7, {
        10: 1.9253167e-02, 50: 1.8226638e-05, 100: 5.7915033e-08, 250: 6.9051762e-13, 500: 1.8850273e-18,
        650: 4.0092058e-21, 1000: 2.3195805e-26}),
    "lognormal": Known(queue(law("lognorm", s=1), law("expon", scale=2.06090158837516)), 1e-7, {
        1: 7.0595563e-01, 30: 6.4857843e-02, 100: 6.8341631e-04, 300: 1.2492928e-06, 1000: 1.0855693e-09,
        10000: 4.7486360e-17}),
    "erlang-arrivals": Known(queue(law("lomax", c=3.5), law("gamma", a=2, scale=2 / 7)), 1e-9, {
        1: 3.275683246e-01, 10: 1.266814376e-02, 100: 2.428898857e-05, 1000: 7.403850531e-08, 1e6: 2.333341134e-15}),
    "infinite-variance": Known(queue(law("lomax", c=1.5), law("expon", scale=4)), 1e-9, {
        1: 4.190814391e-01, 100: 9.633213554e-02, 10000: 9.995933964e-03, 1e8: 9.999999593e-05, 1e12: 1e-06}),
    "heavy-traffic": Known(queue(WEIBULL, law("expon", scale=10 / 19)), 1e-9, {
        1: 9.041312024e-01, 100: 3.663548129e-02, 500: 9.489182054e-08, 2000: 1.064664528e-28,
        3000: 1.177378360e-42, 5000: 3.054096989e-58}),
    "pareto-type-1": Known(queue(law("pareto", b=2.5), law("expon", scale=10 / 3)), 1e-6, {
        10: 2.0178894e-02, 100: 4.1889839e-04, 1000: 1.2706306e-05, 1e6: 4.0000180e-10}),
    "two-sided": Known({"increment": law("t", df=3, loc=-1)}, 1e-7, {
        1: 1.6866919e-01, 10: 7.4814877e-03, 100: 5.7093744e-05, 1000: 5.5318298e-07, 1e6: 5.5133073e-13}),
    "mm1": Known(queue(law("expon", scale=1), law("expon", scale=2)), 1e-9, {
        1: 3.032653299e-01, 10: 3.368973500e-03, 100: 9.643749240e-23, 400: 6.919482634e-88}),
    "dm1": Known(queue(law("expon", scale=1), law("constant", value=1.25)), 1e-9, {
        1: 4.336216246e-01, 10: 1.533044146e-02, 100: 4.677264714e-17, 500: 1.433441257e-81}),
    "gaussian": Known({"increment": law("norm", loc=-0.5, scale=1)}, 1e-7, {
        1: 2.0404933e-01, 10: 2.5440769e-05, 50: 1.0808140e-22, 200: 7.7549441e-88}),
}

# Algorithm 1's exact CV, by model and a*, at each level.
EXACT_CV = {
    ("table2", -10): {10: 4.40, 50: 5.97, 250: 4.38, 500: 3.96, 650: 3.80},
    ("table2", -5): {10: 5.24, 50: 5.55, 250: 2.86, 500: 2.40, 650: 2.25},
    ("table2", -2): {10: 7.1, 50: 6.4, 250: 2.6, 500: 2.07, 650: 1.91},
    ("table2", 0): {10: 47.6, 50: 38.6, 250: 13.4, 500: 10.3, 650: 9.4},
    ("table1", -10): {100: 1.667, 1000: 0.583, 10000: 0.186},
    ("table1", 0): {100: 0.138, 1000: 0.040, 10000: 0.012},
    ("erlang-arrivals", -10): {1: 1.30, 10: 4.02, 100: 4.00, 1000: 1.46},
    ("pareto-type-1", -2): {10: 3.76, 100: 1.13, 1000: 0.357},
    ("two-sided", 0): {1: 0.792, 10: 0.681, 100: 0.145, 1000: 0.043},
    ("infinite-variance", 0): {1: 0.065, 100: 0.018, 10000: 0.002},
    ("lognormal", -100): {1: 0.70, 30: 3.4, 100: 16, 300: 30, 1000: 31},
}
# fmt: on
TABLE1, TABLE2 = KNOWN["table1"].model, KNOWN["table2"].model


def rows(model, levels, method=None, *, replications=10_000, horizon=None, measure=None, **options):
    """The result rows of one estimator, with seed 0."""
    config = {"model": model, "levels": list(levels), "replications": replications}
    config |= {key: value for key, value in (("horizon", horizon), ("measure", measure)) if value}
    if method:
        config["estimators"] = [{"method": method, **options}]
    return list(heavysim.run(config).fillna({"note": ""}).itertuples())


def task_of(model, top, **options):
    (entry,) = open_study({"model": model, "levels": [top]}).first_config().entries
    return replace(entry.task, options=options)


def tilt_of(model, top):
    task = task_of(model, top)
    return paper_tilt(task.question, task.cache)


def assert_agrees(row, truth, cv=None, accuracy=0.0):
    """Within 4 standard errors: from the exact CV if it is given, else the row's own."""
    error = row.std_error if cv is None else cv * truth / math.sqrt(row.replications)
    z = (row.estimate - truth) / math.hypot(error, accuracy * truth)
    assert abs(z) <= 4, f"{row.estimator} at {row.level}: {row.estimate} against {truth}, z = {z:.1f}"


def assert_agrees_with_solver(found):
    for row in found:
        assert_agrees(row, row.reference, accuracy=1e-7)


def assert_bound_holds(row, truth, accuracy=0.0, within=1e-6):
    """The solver is as accurate as promised, and its bound holds the truth."""
    assert abs(row.estimate / truth - 1) <= max(within, accuracy)
    assert row.ci_low <= truth * (1 + accuracy) and truth * (1 - accuracy) <= row.ci_high
