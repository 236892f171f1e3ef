import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from marketsim.errors import InputError
from marketsim.forecasting import Scenarios, as_tree, build_tree, fast_forward

STAGES = [["day_ahead"], ["agc"], ["balancing"]]


def equally_likely(**values):
    count = len(next(iter(values.values())))
    arrays = {name: np.array(paths, float) for name, paths in values.items()}
    return Scenarios(arrays, np.full(count, 1 / count))


def three_markets():
    day_ahead, agc, spread = np.random.default_rng(0).normal(size=(3, 60, 6))
    return equally_likely(day_ahead=10 * day_ahead, agc=4 * agc, balancing=10 * day_ahead + spread)


def test_reduction_matches_a_case_worked_by_hand():
    reduction = fast_forward(
        np.array([[0.0], [1.0], [3.0], [10.0]]), np.array([0.2, 0.4, 0.2, 0.2]), 2
    )
    assert reduction.kept.tolist() == [1, 3]
    assert_allclose(reduction.probabilities, [0.8, 0.2])
    assert_allclose(reduction.distances, [0.2 + 0.4 + 1.8, 0.2 + 0.4])
    assert reduction.relative_distance == pytest.approx(0.25)


@given(st.integers(0, 10_000), st.integers(1, 12), st.integers(1, 14))
def test_reduction_equals_a_greedy_search_written_with_loops(seed, size, count):
    random = np.random.default_rng(seed)
    paths, probabilities = random.normal(size=(size, 3)), random.dirichlet(np.ones(size))

    def distance(kept):
        return sum(
            share * min(math.dist(path, paths[k]) for k in kept)
            for share, path in zip(probabilities, paths, strict=True)
        )

    kept, shares = [], np.zeros(size)
    while len(kept) < min(count, size):
        kept.append(min(set(range(size)) - set(kept), key=lambda new: distance([*kept, new])))
    for share, path in zip(probabilities, paths, strict=True):
        shares[min(kept, key=lambda k: math.dist(path, paths[k]))] += share
    reduction = fast_forward(paths, probabilities, count)
    assert reduction.kept.tolist() == kept
    assert_allclose(reduction.probabilities, shares[kept])
    assert reduction.distances[-1] == pytest.approx(distance(kept))


def test_repeated_scenarios_merge_without_loss():
    reduced = equally_likely(price=[[1], [1], [5], [1]]).reduced(3)
    assert reduced["price"].tolist() == [[1], [5]]
    assert reduced.probabilities.tolist() == [0.75, 0.25]
    assert reduced.relative_distance == 0


def test_weights_let_a_series_in_small_units_count():
    scenarios = equally_likely(price=[[0], [0], [1], [1]], slope=[[0.01], [0.03], [0.01], [0.03]])
    assert np.ptp(scenarios.reduced(2)["price"]) == 1
    assert np.ptp(scenarios.reduced(2, {"slope": 1000})["slope"]) == pytest.approx(0.02)


def test_branches_share_a_node_only_if_all_earlier_stages_agree():
    branches = equally_likely(
        day_ahead=[[7], [7], [7], [2]], agc=[[1], [1], [3], [1]], balancing=[[0], [9], [0], [0]]
    )
    assert as_tree(branches, STAGES).nodes.tolist() == [[0, 0, 0, 1], [0, 0, 1, 2], [0, 1, 2, 3]]


def test_independent_stages_combine_in_every_way_with_multiplied_probabilities():
    scenarios = equally_likely(a=[[1], [1], [1], [2]], b=[[10], [20], [10], [20]])
    branches = build_tree(scenarios, [["a"], ["b"]], independent=True).branches
    found = zip(branches["a"][:, 0], branches["b"][:, 0], branches.probabilities, strict=True)
    assert sorted(found) == [(1, 10, 0.375), (1, 20, 0.375), (2, 10, 0.125), (2, 20, 0.125)]


def test_a_tree_keeps_the_dependence_between_markets():
    def spread(**options):
        branches = build_tree(three_markets(), STAGES, (8, 4, 4), 20, **options).branches
        return (branches["balancing"] - branches["day_ahead"]).std()

    assert spread() < 1.5
    assert spread(independent=True) > 5


def test_a_tree_has_the_branches_and_nodes_asked_for():
    tree = build_tree(three_markets(), STAGES, (5, 3, 3), 25)
    assert len(tree.branches) == 25
    assert [len(set(nodes)) for nodes in tree.nodes[::2]] == [5, 25]
    assert 5 < len(set(tree.nodes[1])) <= 15
    assert 0 < tree.branches.relative_distance < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: three_markets().reduced(0), "at least 1"),
        (lambda: equally_likely(a=[[np.nan], [1]]).reduced(1), "NaN"),
        (lambda: equally_likely(a=[[1], [2]], b=[[1]]), "a row for each scenario"),
        (lambda: Scenarios({"a": np.ones((1, 1))}, np.array([0.5])), "sum to 1"),
        (lambda: build_tree(three_markets(), STAGES, (50, 50, 50)), "limit of 5000"),
        (lambda: build_tree(three_markets(), STAGES, (5, 5)), "count for each"),
        (lambda: build_tree(three_markets(), STAGES[:2]), "each of these series once"),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
