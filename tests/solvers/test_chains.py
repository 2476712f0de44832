import math

import numpy as np
import pytest
from scipy import sparse
from truth import assert_agrees, assert_bound_holds, rows

import heavysim
from heavysim import Chain, InputError, examples


def gambler(n, p):
    return Chain(sparse.diags_array([np.full(n, p), np.full(n, 1 - p)], offsets=[1, -1]), target=[n], stop=[0])


def win(start, n, p):
    odds = math.log((1 - p) / p)
    return math.exp((start - n) * odds) * math.expm1(-start * odds) / math.expm1(-n * odds)


def tandem(n):
    """State i * (n + 1) + j has i customers at the first queue and j at the second."""
    i, j = np.divmod(np.arange((n + 1) ** 2), n + 1)
    moves = [(i + j < n, n + 1, 0.1), (i > 0, -n, 0.45), (j > 0, -1, 0.45)]
    keep = np.flatnonzero(i + j <= n)
    matrix = sum(
        sparse.coo_array((np.full(len(at), rate), (at, at + step)), shape=(len(i), len(i)))
        for allowed, step, rate in moves
        for at in [np.flatnonzero(allowed & (i + j < n))]
    ).tocsr()[keep][:, keep]
    states = [f"{a}:{b}" for a, b in zip(i[keep], j[keep], strict=True)]
    return Chain(matrix, [f"{k}:{n - k}" for k in range(n + 1)], ["0:0"], states, rates=True)


@pytest.mark.parametrize(("n", "p"), [(20, 0.4), (570, 0.4), (105, 0.1), (5000, 0.49)])
def test_gamblers_ruin_down_to_1e_100(n, p):
    for row in rows(gambler(n, p), [1, n // 2, n - 1]):
        assert_bound_holds(row, win(int(row.level), n, p), accuracy=1e-12, within=1e-10)


def test_a_fair_game_and_a_probability_below_the_least_float():
    assert rows(gambler(100_000, 0.5), [1])[0].estimate == pytest.approx(1e-5, rel=1e-10)
    assert rows(gambler(1000, 0.1), [1])[0].log10_estimate == pytest.approx(
        math.log10(8) - 1000 * math.log10(9), abs=1e-9
    )


@pytest.mark.parametrize(
    ("n", "truth"), [(10, 9.985095287e-06), (25, 4.042995548e-15), (50, 3.801224848e-31), (100, 1.665612799e-63)]
)
def test_tandem_overflow(n, truth):
    assert_bound_holds(rows(tandem(n), ["1:0"])[0], truth, accuracy=1e-9, within=1e-9)


def test_the_exchange_of_rates_is_shown_to_fail_before_any_simulation():
    found = heavysim.inspect(examples.files("tandem")[0])
    assert found["levels"][0]["probability"] == pytest.approx(4.042995548e-15, rel=1e-9)
    assert found["samplers"][0]["cv"] == [math.inf]


def test_the_true_v_has_no_variance():
    (row,) = rows(tandem(25), ["1:0"], "bg-tuned")
    assert row.cv < 1e-12 and row.estimate == pytest.approx(4.042995548e-15, rel=1e-9)


def test_a_wrong_v_is_unbiased_and_has_theorem_2s_variance():
    n, v = 8, np.linspace(0, 1, 9) ** 2
    p = gambler(n, 0.4).transitions.toarray()[1:n, 1:]
    kernel = p * (p @ v[1:])[:, None] / v[1:]
    second = np.linalg.solve(np.eye(n - 1) - kernel[:, :-1], kernel[:, -1])
    cv = math.sqrt(second[1] / win(2, n, 0.4) ** 2 - 1)
    (row,) = rows(gambler(n, 0.4), [2], "bg", approximation=v, replications=400_000)
    assert row.exact_cv == pytest.approx(cv, rel=1e-9) and row.cv == pytest.approx(cv, rel=0.03)
    assert_agrees(row, win(2, n, 0.4), cv)


def test_crude():
    truth = win(3, 8, 0.4)
    assert_agrees(rows(gambler(8, 0.4), [3], "crude")[0], truth, math.sqrt(1 / truth - 1))
    (row,) = rows(gambler(80, 0.4), [1], "crude")
    assert row.ci_low == 0 < win(1, 80, 0.4) < row.ci_high and "Only 0" in row.note


def test_a_lyapunov_function_proves_a_bound_or_names_its_failures():
    chain, v = gambler(20, 0.4), (2 / 3) ** np.arange(20, -1, -1)
    proof = heavysim.lyapunov(chain, v, np.ones(21))
    assert proof.holds and 10 ** proof.log10_bounds["5"] == pytest.approx(v[5] ** 2)
    (row,) = rows(chain, [5], "bg", approximation=v)
    assert row.reference**2 * (1 + row.exact_cv**2) <= v[5] ** 2
    dented = heavysim.lyapunov(chain, v, lambda state: 0.5 if state == "7" else 1)
    assert not dented.holds and dented.failures == pytest.approx({"7": 1.0})


GOOD = "from,to,probability\na,win,0.5\na,b,0.5\nb,a,0.5\nb,lose,0.5\n"
CONFIG = "model: {chain: {transitions: t.csv, target: [win], stop: [lose]}}\nlevels: [a]\n"


@pytest.mark.parametrize(
    ("table", "config", "words"),
    [
        (GOOD.replace("b,a,0.5", "b,a,0.4"), CONFIG, "from state 'b' sum to 0.9"),
        (GOOD.replace("b,a,0.5", "b,a,-0.5"), CONFIG, "from state 'b' to 'a' the entry is -0.5"),
        (GOOD.replace("b,a,", "b,c,"), CONFIG, "state 'c' has no way out"),
        (GOOD, CONFIG.replace("[win]", "[won]"), "no state 'won'"),
        (GOOD, CONFIG.replace("[a]", "[z]"), "no state 'z'"),
        (GOOD, CONFIG.replace("[lose]", "[lose, win]"), "state 'win' is both"),
        (GOOD, CONFIG + "estimators: [{method: bg, approximation: v.csv}]", "state 'b' has the value 0"),
        (GOOD, CONFIG + "estimators: [siegmund]", "Methods that do: solver, bg, bg-tuned, crude"),
    ],
)
def test_errors_name_the_state(cli, write, table, config, words):
    write(table, "t.csv"), write("state,value\na,1\nb,0\n", "v.csv")
    assert words in cli("run", write(config), code=2).stderr


def test_states_are_text_and_paths_are_relative_to_the_config(folder):
    (folder / "sub").mkdir()
    (folder / "sub/t.csv").write_text("From;To;Rate\n01;NA;1,5\n01;1;4,5\n")
    (folder / "sub/c.yaml").write_text("model: {chain: {transitions: t.csv, target: [NA], stop: [1]}}\nlevels: [01]")
    assert heavysim.run("sub/c.yaml").estimate[0] == pytest.approx(0.25)
    with pytest.raises(InputError, match="exactly 1"):
        heavysim.run("sub/c.yaml", overrides={"levels": ["NA"]})
