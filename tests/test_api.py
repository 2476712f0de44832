import pytest
from scipy import stats

import heavysim
from heavysim import InputError, Model


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ({"claims": "x", "load": -3}, "claims"),
        ({"claims": stats.lomax(2.5), "load": -3}, "load"),
        ({"load": "much"}, "load"),
        ({"claims": stats.lomax(-1)}, "claims"),
        ({"claims": stats.lomax(2.5), "load": 0.5, "premium_rate": 2}, "premium_rate"),
    ],
)
def test_a_wrong_model_raises_at_once_and_names_the_argument(given, key):
    with pytest.raises(InputError, match=f"^{key}: "):
        Model(**given)


def test_a_model_may_wait_for_a_horizon_or_an_override():
    overloaded = Model(claims=stats.expon(), interarrival=stats.expon(), load=1.5)
    assert 0 < heavysim.tail_probability(overloaded, 5, horizon=1).estimate[0] < 1
    found = heavysim.run(Model(service=stats.expon()), overrides={"model.load": 0.25, "levels": 0})
    assert found.estimate[0] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: heavysim.capital(model, 0.995), "^target: .* use quantile"),
        (lambda model: heavysim.capital(model), "target=0.005"),
        (lambda model: heavysim.tail_probability(model, 1, method="bg", a_star=3), "^a_star: "),
        (lambda model: heavysim.tail_probability(model, 1, method="bq"), "^method: "),
        (lambda model: heavysim.fit("claims.csv", splice_at=-1), "^splice_at: "),
    ],
)
def test_errors_name_pythons_arguments(call, words):
    with pytest.raises(InputError, match=words) as caught:
        call(Model(service=stats.lomax(2.5), load=0.5))
    assert "--" not in str(caught.value)
