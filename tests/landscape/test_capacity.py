"""Landscape, against dense eigenvalues and removing each patch by brute force."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal
from scipy.spatial.distance import cdist

from patchdyn import Landscape
from patchdyn.landscape import removal, secular, tiles


def matrix(land, alpha, p=1, q=1, own=False):
    entries = np.outer(land.area**p, land.area**q) * np.exp(
        -alpha * cdist(land.xy, land.xy)
    )
    return entries if own else entries - np.diag(entries.diagonal())


def brute_losses(entries, patches):
    top = np.linalg.eigvalsh(entries)[-1]
    rests = (np.delete(np.delete(entries, i, 0), i, 1) for i in patches)
    return np.array([1 - np.linalg.eigvalsh(rest)[-1] / top for rest in rests])


def scattered(count, width, seed=0, spread=1):
    rng = np.random.default_rng(seed)
    return Landscape(rng.uniform(0, width, (count, 2)), rng.lognormal(0, spread, count))


def copies(land, scales, gap=1000):
    xy = np.concatenate([land.xy + [gap * i, 0] for i in range(len(scales))])
    return Landscape(xy, np.outer(scales, land.area).ravel())


def test_triangle_has_the_capacity_that_metacapa_documents():
    x = (4 + 16 - 9) / 4
    land = Landscape([[0, 0], [2, 0], [x, math.sqrt(16 - x * x)]], [1, 1.5, 0.5])
    found = land.capacity(1, extinction_exponent=0.5, self_colonisation=True)
    assert found == pytest.approx(1.876679, abs=1e-6)


@pytest.mark.parametrize(("count", "width"), [(2, 3), (40, 10), (300, 20), (900, 300)])
@pytest.mark.parametrize(
    ("p", "q", "own"), [(1, 1, False), (0.2, 0.7, True), (0, 0, False)]
)
def test_capacity_is_the_leading_eigenvalue(count, width, p, q, own):
    land = scattered(count, width)
    options = {
        "extinction_exponent": p,
        "emigration_exponent": q,
        "self_colonisation": own,
    }
    dense = np.linalg.eigvals(matrix(land, 0.8, p, q, own)).real.max()
    assert land.capacity(0.8, **options) == pytest.approx(dense, rel=1e-10)


def test_weak_links_are_left_out_and_cost_no_accuracy():
    one = scattered(500, 30)
    many = copies(one, np.linspace(0.9, 1, 20), gap=100)
    tracemalloc.start()
    found = many.capacity(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(np.linalg.eigvalsh(matrix(one, 1))[-1], rel=1e-10)
    assert peak < 8 * 10_000**2 / 4


GRID = np.indices((12, 12)).reshape(2, -1).T
LANDSCAPES = {
    "scattered": scattered(150, 15),
    "two clusters": copies(scattered(75, 6), [1, 0.99]),
    "tied leaders": copies(scattered(50, 6), [1, 1, 0.5]),
    "tied runners-up": copies(scattered(15, 3), [1] + [0.97] * 9),
    "more ties than pairs": copies(scattered(5, 2), [1] + [0.9] * 29),
    "lattice": Landscape(GRID, 1),
    "one giant": Landscape(scattered(150, 15).xy, np.r_[1e6, np.ones(149)]),
    "stacked": Landscape(np.repeat(scattered(3, 4).xy, 50, axis=0), 1),
    "with empty patches": Landscape(GRID, np.arange(144) % 3),
}


@pytest.mark.parametrize("small", [20, 500], ids=["bounds", "dense"])
@pytest.mark.parametrize("name", LANDSCAPES)
def test_losses_match_brute_force(monkeypatch, name, small):
    monkeypatch.setattr(removal, "_DENSE_IS_QUICKEST", small)
    monkeypatch.setattr(secular, "_BATCH", 40)
    monkeypatch.setattr(tiles, "_TILE", 32)
    land = LANDSCAPES[name]
    for own in (False, True):
        brute = brute_losses(matrix(land, 1, own=own), range(len(land.area)))
        assert land.loss_if_removed(1, self_colonisation=own) == pytest.approx(
            brute, abs=1e-8
        )


def test_a_large_landscape_is_solved_by_bounds_alone(monkeypatch):
    monkeypatch.delattr(secular, "eigh")
    land = scattered(1000, 40, spread=1.3)
    losses = land.loss_if_removed(1)
    patches = np.argsort(-losses)[[0, 1, 2, 5, 10, 20, 40, 80, 500]]
    assert losses[patches] == pytest.approx(
        brute_losses(matrix(land, 1), patches), abs=1e-8
    )


def test_tiny_landscapes():
    lone = Landscape([[0, 0]], 2, ["only"])
    assert lone.capacity(1) == 0
    assert lone.capacity(1, self_colonisation=True) == pytest.approx(4)
    assert lone.loss_if_removed(1, self_colonisation=True).tolist() == [1]
    assert scattered(2, 3).loss_if_removed(1) == pytest.approx(1)
    with pytest.raises(ValueError, match="no capacity to lose"):
        lone.loss_if_removed(1)


def test_longitude_and_latitude_give_great_circle_km():
    across_the_date_line = Landscape([[179.5, 0], [-179.5, 0]], 1, geographic=True)
    over_the_pole = Landscape([[0, 60], [180, 60]], 1, geographic=True)
    assert -math.log(across_the_date_line.capacity(0.01)) == pytest.approx(
        1.11195, rel=1e-5
    )
    assert -math.log(over_the_pole.capacity(0.001)) == pytest.approx(6.6717, rel=1e-5)


@pytest.mark.parametrize(("alpha", "word"), [(1000, "isolates"), (0.001, "merges")])
def test_alpha_in_other_units_is_warned_of(alpha, word):
    land = scattered(50, 20)
    with pytest.warns(UserWarning, match=word):
        losses = land.loss_if_removed(alpha)
    assert np.isfinite(losses).all() and losses.max() > 0


def test_too_much_is_refused_before_it_is_tried():
    with pytest.raises(ValueError, match="at most 50000.*got 50001"):
        scattered(50_001, 100).loss_if_removed(1)
    with pytest.raises(ValueError, match="at most 350,000,000 links"):
        scattered(40_000, 10).capacity(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], 1), "xy must have shape"),
        (([[0, math.nan]], 1), r"xy\[0, 1\] must"),
        ((GRID, [1, 2]), "area must be one number or 144"),
        ((GRID, -1), "area must"),
        ((GRID[:2], 1, ["a", "a"]), "names must all differ, got 'a'"),
        ((GRID[:2], 1, ["a"]), "names must be a list of 2"),
    ],
)
def test_impossible_landscapes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Landscape(*arguments)


@pytest.mark.parametrize("name", ["alpha", "extinction_exponent", "self_colonisation"])
def test_impossible_options_are_named(name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        LANDSCAPES["lattice"].capacity(**{"alpha": 1, name: -1})


@pytest.mark.parametrize(("alpha", "spread"), [(0.03, 2), (0.1, 3)])
def test_losses_with_long_dispersal_and_very_uneven_areas(alpha, spread):
    land = scattered(600, 10, spread=spread)
    losses = land.loss_if_removed(alpha)
    patches = np.argsort(-losses)[[0, 1, 5, 50, 400]]
    assert losses[patches] == pytest.approx(
        brute_losses(matrix(land, alpha), patches), abs=1e-8
    )


def test_an_even_transect_has_the_capacity_of_its_tridiagonal_inverse():
    count, link = 10_000, math.exp(-1)
    diagonal = np.r_[1, np.full(count - 2, 1 + link**2), 1]
    lowest = eigvalsh_tridiagonal(diagonal, np.full(count - 1, -link), "i", (0, 0))[0]
    land = Landscape(np.column_stack([np.arange(count), np.zeros(count)]), 1)
    assert land.capacity(1) == pytest.approx((1 - link**2) / lowest - 1, rel=1e-11)
