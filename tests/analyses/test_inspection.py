"""`inspect`, and how ruin happens."""

import json
import math

import pytest
from truth import KNOWN, TABLE1, law

import heavysim


def test_inspect(cli, write):
    config = write(json.dumps({"model": TABLE1, "levels": [100, 10000]}))
    found = json.loads(cli("inspect", config, "--format", "json").stdout)
    assert {"solver", "bg", "ak"} <= set(found["methods"]) and "siegmund" in found["refused"]
    assert [entry["a_star"] for entry in found["theorem_3"]] == pytest.approx([-223, -33, -10.3], rel=0.03)
    assert all(at["log10_exact"] < at["log10_bound"] for entry in found["theorem_3"] for at in entry["levels"])
    assert found["exact_cv"][0]["cv"] == pytest.approx([0.138, 0.012], abs=6e-4)
    near, far = found["levels"]
    assert near["asymptotic_error"] == pytest.approx(9.663e-4 / 1.0448e-3 - 1, abs=1e-4)
    assert abs(far["mismatch"]) < abs(near["mismatch"]) / 10
    assert near["replications"] == pytest.approx((196 * 0.138) ** 2, rel=0.02)


@pytest.mark.parametrize(("example", "words"), [("mm1", "Cramér root  0.5\n"), ("vanishing", "Theorem 3")])
def test_inspect_as_a_table(cli, example, words):
    cli("init", example)
    assert words in cli("inspect", f"{example}.yaml").stdout


def ruin(model, level):
    (found,) = heavysim.run({"model": model, "levels": level, "describe_ruin": True}).attrs["ruin"]
    return found


def assert_quantiles(values, found, cdf, slack=0.0):
    for p, x in zip(found["probabilities"], values, strict=True):
        assert abs(cdf(x) - p) < 4 * math.sqrt(p * (1 - p) / found["paths"]) + slack


def test_exponential_claims_leave_an_exponential_deficit():
    found = ruin(KNOWN["mm1"].model, 10)
    assert_quantiles(found["deficit"], found, lambda x: -math.expm1(-x))


@pytest.mark.slow
def test_ruin_is_described_for_a_law_with_many_atoms():
    """From a capital of 0, the deficit has the claims' integrated tail as its law."""
    atoms = [0.1 * k for k in range(1, 21)]
    body = {"weight": 0.5, **law("table", values=atoms, probabilities=[0.05] * 20)}
    found = ruin({"claims": law("mixture", components=[body, {"weight": 0.5, **law("lomax", c=4)}]), "load": 0.5}, 0)

    def limited_mean(x):
        return sum(min(x, atom) for atom in atoms) / 20 + (1 - (1 + x) ** -3) / 3

    assert_quantiles(found["deficit"], found, lambda x: limited_mean(x) / limited_mean(math.inf))


def test_far_out_ruin_follows_theorem_4():
    """P(H > x) = (1 + x / 1.5)^-1.5 in units of b / 1.5. At b = 1,000 the limit is off by the order of 10 / b."""
    found = ruin(TABLE1, 1000)
    fall = {"deficit": lambda x: x, "surplus": lambda x: x - 1000, "time": lambda t: t / 2}
    for name, distance in fall.items():
        for values in (found[name], found["limit"][name]):
            assert_quantiles(map(distance, values), found, lambda x: 1 - (1 + x / 1000) ** -1.5, slack=0.01)


def test_a_walk_with_jumps_says_that_it_has_no_exact_variance(cli, write):
    config = """
    model:
      claims:
        distribution: mixture
        components:
          - {distribution: constant, weight: 0.9, value: 5.51}
          - {distribution: lognormal, weight: 0.1, mean: 35.6, sd: 60}
      interarrival: {distribution: table, values: [0.26, 1, 2.5], probabilities: [0.5, 0.3, 0.2]}
      load: 0.74
    """
    shown = cli("inspect", write(config), "--levels", 100).stdout
    assert "The exact variance of bg cannot be solved" in shown and "The cost of 1%" not in shown
