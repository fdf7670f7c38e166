"""The sequence form's quick layouts give what the plain sums give."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.catalog import load_game
from advisor.games.leaf_matrix import LeafMatrix
from tests.games.samples import built_in


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    shapes=st.lists(st.tuples(*[st.integers(1, 7)] * 2), min_size=1, max_size=3),
    strays=st.sampled_from([0, 5, 300]),
    holes=st.sampled_from([0, 0.002, 0.3]),
    precision=st.sampled_from([np.float32, np.float64]),
)
def test_a_leaf_matrix_is_the_dense_one_however_broken_its_blocks(shapes, strays, holes, precision):
    rng, dense, corner = np.random.default_rng(0), np.zeros((1700, 1700)), np.zeros(2, int)
    for shape in shapes:
        kinds = rng.integers(1, 5, (2, *shape))
        for kind in rng.choice(2, 80, p=[0.9, 0.1]):
            dense[tuple(map(slice, corner, corner + shape))] = kinds[kind]
            corner += shape
    dense *= rng.random(dense.shape) >= holes
    dense[rng.integers(corner[0], size=strays), rng.integers(corner[1], size=strays)] = 7
    dense = dense[rng.permutation(1700)]
    leaves = np.stack(dense.nonzero())
    matrix = LeafMatrix(leaves, dense.shape, dense[tuple(leaves)], sign=-1)
    reach = rng.random(1700).astype(precision)
    for player, expected in enumerate([dense @ reach, -reach @ dense]):
        found = matrix.times(player, reach)
        assert found.dtype == precision
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("player", [0, 1])
def test_dudo_is_summed_by_blocks_as_it_is_leaf_by_leaf(player):
    form = load_game("dudo").sequence_form()
    reach = np.random.default_rng(0).random(len(form.players[1 - player].infoset) + 1)
    own = form.leaf_sums(player, -form.standard if player else form.standard, reach)
    np.testing.assert_allclose(form.own_leaves(player, reach), own, atol=1e-12)
    chance = form.leaf_sums(player, form.chance, reach)
    np.testing.assert_allclose(form.chance_leaves(player, reach), chance, atol=1e-12)


@pytest.mark.parametrize("reached", [0.05, 0.25, 0.9])
@pytest.mark.parametrize("player", [0, 1])
def test_skipping_unreached_leaves_changes_no_sum(player, reached):
    form, rng = built_in("leduc").sequence_form(), np.random.default_rng(0)
    size = len(form.players[1 - player].infoset) + 1
    reach = rng.random(size) * (rng.random(size) < reached)
    sums = form.own_leaves(player, reach, negligible=1e-14)
    assert sums == pytest.approx(form.own_leaves(player, reach))


def test_threads_and_copies_sum_each_information_set_alike():
    plan = load_game("dudo").sequence_form().players[0]
    amounts = np.random.default_rng(0).random((64, len(plan.infoset)))
    expected = [np.bincount(plan.infoset, own)[plan.infoset] for own in amounts]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(plan.across, amounts)), expected)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(plan)).across(amounts[0]), expected[0])


def test_a_best_response_keeps_to_what_is_locked():
    form = built_in("leduc").sequence_form()
    plan, other = form.players
    leaves, even = form.own_leaves(0, other.reach(1 / other.widths)), 1 / plan.widths
    everywhere = np.ones(len(plan.keys), bool)
    kept = plan.best_value(leaves.copy(), even, everywhere)
    assert kept == pytest.approx(plan.reach(even) @ leaves)
    assert plan.best_value(leaves.copy(), even, ~everywhere) > kept + 0.05
