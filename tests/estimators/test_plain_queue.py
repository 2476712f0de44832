"""The parts of the plain simulation of a queue, and its allowance for what it has not seen."""

import math

import numpy as np
import pytest
from exact import erlang_c
from traffic import waits
from truth import law

from heavysim.config.models import read_model
from heavysim.estimators.queues.histograms import COLUMNS, count, first_key
from heavysim.estimators.queues.plain import SteadyArrivals
from heavysim.estimators.queues.servers import Servers
from heavysim.estimators.queues.unseen import Unseen, blocked, episode, relaxation, too_few_long_services
from heavysim.experiment.jobs import stream
from heavysim.numerics.tally import Tally
from heavysim.questions.queueing import steady

EXPONENTIAL = law("expon")


def pool(service=EXPONENTIAL, **keys):
    return read_model({"service": service, **keys}, None)[0]


@pytest.mark.parametrize("size", [1, 2, 3, 8, 37])
def test_servers_in_one_line_and_in_turn(size):
    rng = np.random.default_rng(0)
    times, services = np.cumsum(rng.exponential(1.1, 3000)), rng.exponential(size, 3000)

    def in_two_blocks(dispatch):
        servers = Servers(size, dispatch, rng)
        return np.r_[servers.serve(times[:1001], services[:1001]), servers.serve(times[1001:], services[1001:])]

    assert in_two_blocks("shared") == pytest.approx(waits(times / 1000, services, size), abs=1e-6)
    first_line = waits(times[::size] / 1000, services[::size], 1)
    assert in_two_blocks("round-robin")[::size] == pytest.approx(first_line, abs=1e-6)


def test_rounding_makes_nobody_wait():
    times = np.cumsum(np.full(100_000, 0.1))
    assert not Servers(3, "shared", None).serve(times, np.full(len(times), 0.3)).any()


@pytest.mark.parametrize(
    ("keys", "variability", "lines"),
    [
        ({}, 1 + 0.25, 1),
        ({"interarrival": 1}, 0.25, 1),
        ({"interarrival": 1, "dispatch": "random"}, 1 + 0.25, 50),
    ],
)
def test_the_length_of_an_episode_and_of_forgetting(keys, variability, lines):
    model = pool(law("gamma", a=4), load=0.9, servers=50, **keys)
    assert episode(model) == pytest.approx(100 * variability, rel=0.01)
    assert relaxation(model) == pytest.approx(100 * variability * lines + 50, rel=0.01)


def test_long_services_block_as_a_poisson_number_does():
    """Three servers with work for 1.5: two must be blocked, and the third's backlog then takes 3 x to reach x."""
    found = blocked(pool(load=0.5, servers=3), np.array([0, 1, 2]), np.array([2.0]))[:, 0]
    for_three_times, for_once = 1.5 * math.exp(-6), 1.5 * math.exp(-2)
    two_or_more = [1 - math.exp(-mean) * (1 + mean) for mean in (for_three_times, for_once)]
    assert found == pytest.approx([*two_or_more, 1 - math.exp(-for_once)], rel=1e-5)


def test_what_may_have_been_missed():
    wait = steady(pool(load=0.9, servers=50), "wait")
    # An episode holds 100 customers, whose usual wait is 0.2. After a wait of 2, it holds 45 x 0.6 / 0.1.
    assert Unseen(wait, 1e6, 0.0, True).chance(0.1) == pytest.approx(3e-4, rel=0.01)
    assert Unseen(wait, 1e6, 0.0, True).mean_wait == pytest.approx(3e-4 * 0.4, rel=0.05)
    assert Unseen(wait, 1e6, 2.0, True).chance(4.001) == pytest.approx(3 * 270e-6 / 4, rel=0.01)
    assert Unseen(wait, 1e6, 0.0, True, seen=0.01).chance(0.1) == pytest.approx(0.03)
    assert Unseen(wait, 1e6, 0.0, False).chance(0.1) == pytest.approx(1)
    idle = steady(pool(load=0.2, servers=50), "wait")
    assert Unseen(idle, 1e6, 0.0, True).chance(0.0) == pytest.approx(10 * erlang_c(50, 10), rel=1e-6, abs=0)


def test_services_too_long_for_a_run_add_the_one_server_asymptote():
    wait = steady(pool(law("lomax", c=2.5), load=0.5), "wait")
    assert Unseen(wait, 1e9, 0.0, True).chance(1e4) == pytest.approx(1e4**-1.5, rel=0.05)
    assert Unseen(wait, 1e13, 0.0, True).chance(1e4) < 1e-9


def test_what_is_read_off_known_waits():
    """In 16 groups of 1,000 customers nobody waits, but for 100 in one group, who wait 2: the end of a cell."""
    model = pool(load=0.5, servers=2)
    histograms = np.zeros((16, 1, COLUMNS))
    for group, own in enumerate(histograms):
        found = np.r_[np.zeros(1000 - 100 * (group == 0)), np.full(100 * (group == 0), 2 * (1 + 1e-13))]
        count(first_key(model), found, np.zeros(1000, np.intp), own)
    tally, sampler = Tally(64, histograms.ravel() / 64, np.zeros((0, 0)), 0.0, 0), SteadyArrivals(steady(model, "wait"))
    wait, response = (sampler.curve(steady(model, measure), tally) for measure in ("wait", "response"))
    share, estimate = 100 / 16_000, wait.at(1.0)
    assert [math.exp(estimate.log_value), wait.episode_share] == pytest.approx([share, share])
    assert math.exp(estimate.log_interval[0]) == pytest.approx(-math.log(0.975) * share)  # of a Poisson count of 1
    assert wait.at(2.0).log_value == -math.inf and wait.expectation()[0] == pytest.approx(2 * share)
    over_the_cell = (math.exp(2) - math.exp(2 - 1 / 64)) * 64
    assert math.exp(response.at(5.0).log_value) == pytest.approx(math.exp(-5) * (1 - share + share * over_the_cell))


def test_long_stretches_go_to_groups_of_their_own_and_one_gives_no_interval():
    wait = steady(pool(load=0.99, servers=2), "wait")
    sampler = SteadyArrivals(wait)
    one, *others = (sampler.simulate(0, sampler.chunk(0), stream(0, "", None, i), lambda _: None) for i in range(3))
    assert sampler.summarise(1.0, one).log_interval is None
    assert sampler.curve(wait, sum(others, one)).groups == 3


def test_missed_waits_scale_with_the_service_and_add_only_their_excess_to_a_response():
    model = pool(law("expon", mean=7), load=0.9, servers=50)
    assert Unseen(steady(model, "wait"), 1e6, 0.0, True).mean_wait == pytest.approx(7 * 3e-4 * 0.4, rel=0.05)
    # At the level 0 every response is late already, so no wait can add to that.
    assert Unseen(steady(model, "response"), 1e6, 0.0, True).chance(0.0) == pytest.approx(0, abs=1e-12)


def test_a_heavier_tail_needs_more_long_services():
    """The wait's index is 1.5 for the first law, which needs 30; and 0.75 for the second, which needs 30^2."""
    for index, needed in ((2.5, 30), (1.75, 900)):
        wait = steady(pool(law("lomax", c=index), load=0.5), "wait")
        assert too_few_long_services(wait, 0.9 * needed) and not too_few_long_services(wait, 1.1 * needed)
