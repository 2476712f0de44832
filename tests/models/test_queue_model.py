"""What follows from a queue's own numbers, worked by hand."""

import pytest
from truth import law

from heavysim.config.models import read_model

SERVICE = law("table", values=[1, 2, 5], probabilities=[0.5, 0.3, 0.2])  # its mean is 2.1


def queue_of(**keys):
    return read_model({"service": SERVICE, "interarrival": law("expon"), **keys}, None)[0]


@pytest.mark.parametrize(("timeout", "share"), [(2, 0.5), (2.001, 0.2), (1.999, 0.5), (5, 0.2), (6, 0)])
def test_a_service_that_lasts_exactly_the_timeout_is_cut_off(timeout, share):
    assert queue_of(timeout=timeout).cut_off() == pytest.approx(share)


@pytest.mark.parametrize(("servers", "blockers"), [(3, 1), (5, 3), (10, 8)])
def test_the_servers_that_must_be_held_to_overload_the_rest(servers, blockers):
    """The work of 2.1 servers overloads two."""
    assert queue_of(servers=servers).blockers == blockers


def test_each_change_leaves_the_rest():
    changed = queue_of(servers=3).changed(rate=0.5).changed(timeout=2).changed(servers=2)
    assert [changed.rate, changed.served.mean, changed.utilisation] == pytest.approx([0.5, 1.5, 0.375])
    assert changed.changed(timeout=float("inf")).served.mean == pytest.approx(2.1)
