"""Any distances, any kernel, and occupancy, against the dense matrix written out."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

from landscape.test_capacity import copies, scattered
from patchdyn import Landscape
from patchdyn.landscape import Report

pytestmark = pytest.mark.filterwarnings("ignore:alpha =")
SHAPES = {
    "exponential": lambda x: np.exp(-x),
    "gaussian": lambda x: np.exp(-(x**2)),
    "step": lambda x: 1.0 * (x <= 1),
    "cauchy": lambda x: 1 / (1 + x**2),
}


def ring(x):
    """A kernel that peaks far out, so that distant pairs matter most."""
    return np.exp(-((x - 6) ** 2))


def written_out(distances, area, alpha, kernel, p=1, q=1, own=False):
    reached = np.isfinite(distances)
    links = SHAPES.get(kernel, kernel)(alpha * np.where(reached, distances, 0))
    entries = np.outer(area**p, area**q) * (links * reached).T
    return entries if own else entries - np.diag(entries.diagonal())


def top(entries):
    return np.linalg.eigvals(entries).real.max()


def each_removed(entries, patches):
    rests = (np.delete(np.delete(entries, i, 0), i, 1) for i in patches)
    return 1 - np.array([top(rest) for rest in rests]) / top(entries)


def windy(count, width, seed=0):
    """Distances that are shorter eastwards, with some pairs out of reach one way."""
    land, rng = scattered(count, width, seed), np.random.default_rng(seed)
    east = land.xy[:, 0] - land.xy[:, [0]]
    distances = cdist(land.xy, land.xy) * np.where(east > 0, 0.7, 1.5)
    distances[(rng.random(distances.shape) < 0.2) & (distances > 0)] = np.inf
    return distances, land.area


@pytest.mark.parametrize("kernel", [*SHAPES, ring])
@pytest.mark.parametrize(("count", "width"), [(12, 6), (700, 60)])
def test_each_kernel_keeps_its_error_bound_and_exact_losses(kernel, count, width):
    land = scattered(count, width, spread=2)
    distances = cdist(land.xy, land.xy)
    entries = written_out(distances, land.area, 0.5, kernel)
    whole = np.linalg.eigvalsh(entries)[-1]
    losses = land.loss_if_removed(0.5, kernel=kernel)
    for model in (land, Landscape.from_distances(distances, land.area)):
        assert model.capacity(0.5, kernel) == pytest.approx(whole, rel=1e-11)
    for i in np.argsort(-losses)[[0, 2, 5, -1]]:
        rest = np.linalg.eigvalsh(np.delete(np.delete(entries, i, 0), i, 1))[-1]
        assert losses[i] == pytest.approx(1 - rest / whole, abs=1e-8)


@pytest.mark.parametrize("kernel", SHAPES)
@pytest.mark.parametrize(("count", "width"), [(6, 2), (60, 8), (170, 25)])
def test_directed_distances_give_exact_capacity_and_losses(kernel, count, width):
    distances, area = windy(count, width)
    land = Landscape.from_distances(distances, area)
    options = {"extinction_exponent": 0.5, "self_colonisation": count == 60}
    entries = written_out(distances, area, 0.6, kernel, 0.5, 1, count == 60)
    assert land.capacity(0.6, kernel, **options) == pytest.approx(top(entries), 1e-10)
    losses = land.loss_if_removed(0.6, kernel, **options)
    chosen = np.argsort(-losses)[[0, 1, 2, count // 4, count // 2, -1]]
    assert losses[chosen] == pytest.approx(each_removed(entries, chosen), abs=1e-8)


def test_a_biased_chain_has_the_capacity_of_an_even_one():
    count = 400
    steps = sparse.diags_array([0.1, 3.9], offsets=[1, -1], shape=(count, count))
    land = Landscape.from_distances(steps, 1)
    exact = 2 * math.exp(-2) * math.cos(math.pi / (count + 1))
    assert land.capacity(1) == pytest.approx(exact, rel=1e-10)


def test_a_stored_zero_touches_and_an_absent_pair_is_unreachable():
    stored = sparse.csr_array(([0.0, 0.0], ([0, 1], [1, 0])), shape=(3, 3))
    dense = [[0, 0, np.inf], [0, 0, np.inf], [np.inf, np.inf, 0]]
    for distances in (stored, dense):
        land = Landscape.from_distances(distances, [2, 3, 100], list("abc"))
        assert [land.capacity(x, "cauchy") for x in (0, 1)] == pytest.approx([6, 6])
        assert land.occupancy(1, 1)[2] == 0
        assert pickle.loads(pickle.dumps(land)).loss_if_removed(1) == pytest.approx(
            [1, 1, 0]
        )


def test_colonists_travel_from_the_row_to_the_column():
    distances = [[0, 1, 1], [1, 0, np.inf], [np.inf, np.inf, 0]]
    downstream = Landscape.from_distances(distances, 2).occupancy(1, 1)
    upstream = Landscape.from_distances(np.transpose(distances), 2).occupancy(1, 1)
    pair = 1 - math.e / 4
    assert downstream == pytest.approx([pair] * 3)
    assert upstream == pytest.approx([pair, pair, 0])


@pytest.mark.parametrize("kernel", SHAPES)
@pytest.mark.parametrize("even", [True, False])
def test_occupancy_is_where_the_equations_settle(kernel, even):
    distances, area = windy(200, 14, seed=3)
    distances = np.minimum(distances, distances.T) if even else distances
    entries = written_out(distances, area, 0.8, kernel, 0.5, 1)
    threshold = top(entries) / 7
    path = solve_ivp(
        lambda _, p: entries @ p * (1 - p) - threshold * p,
        (0, 2e4 / threshold),
        np.ones(200),
        "LSODA",
        jac=lambda _, p: (1 - p)[:, None] * entries - np.diag(entries @ p + threshold),
        rtol=1e-10,
        atol=1e-13,
    )
    land = Landscape.from_distances(distances, area)
    found = land.occupancy(0.8, threshold, kernel, extinction_exponent=0.5)
    assert found == pytest.approx(path.y[:, -1], abs=1e-8)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("margin", [1e-2, 1e-5, 1e-8])
def test_occupancy_keeps_its_digits_just_above_the_edge(even, margin):
    distances, area = windy(7, 3, seed=1)
    distances = np.minimum(distances, distances.T) if even else distances
    entries = written_out(distances, area, 1, "exponential")
    land, threshold = (
        Landscape.from_distances(distances, area),
        top(entries) * (1 - margin),
    )
    found = land.occupancy(1, threshold)

    def imbalance(*p):
        arriving = mpmath.matrix(entries.tolist()) * mpmath.matrix(p)
        return [s * (1 - x) / x - threshold for s, x in zip(arriving, p, strict=True)]

    with mpmath.workdps(40):
        exact = np.array(mpmath.findroot(imbalance, tuple(found)).tolist(), float)
    assert found == pytest.approx(exact.ravel(), rel=1e-14 / margin + 1e-9, abs=0)
    assert not land.occupancy(1, land.capacity(1)).any()


def test_occupancy_sees_a_cluster_that_capacity_does_not():
    cluster = scattered(150, 5)
    land, threshold = copies(cluster, [1, 0.8, 0.5]), cluster.capacity(1) / 2
    best, second, third = land.occupancy(1, threshold).reshape(3, -1)
    assert land.loss_if_removed(1)[150:].max() < 1e-8
    assert second == pytest.approx(cluster.occupancy(1, threshold / 0.64), abs=1e-9)
    assert (best > second).all() and second.max() > 0.1 and third.max() < 1e-12


def test_a_function_of_one_number_is_a_kernel_too():
    land = scattered(9, 3)
    assert land.capacity(1, lambda x: math.exp(-x)) == pytest.approx(land.capacity(1))
    stepped = land.capacity(1, lambda x: 1 if x <= 1 else 0)
    assert stepped == pytest.approx(land.capacity(1, "step"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.capacity(1, "normal"), "^kernel must be one of .*got 'normal'"),
        (lambda x: x.capacity(1, lambda d: 1 - d), r"^kernel\(.*at least 0"),
        (lambda x: x.capacity(1, lambda d: d * np.nan), r"^kernel\(.*got nan"),
        (lambda x: x.occupancy(1, -1), "^threshold must .*got -1"),
        (lambda x: x.capacity(1, without=[9]), "^without must .*got 9"),
        (lambda x: x.from_distances([[0, 1]], 1), r"square matrix, got shape \(1, 2\)"),
        (lambda x: x.from_distances([[0, -1], [1, 0]], 1), r"distances\[0, 1\].*-1"),
        (lambda x: x.from_distances([[0, np.nan], [1, 0]], 1), "got nan"),
        (lambda x: x.from_distances([[0, 1], [1, 0]], [1, 2, 3]), "^area must"),
        (
            lambda x: x.from_distances(sparse.eye(2001, k=1), 1).loss_if_removed(1),
            "differ by direction, must .*at most 2000.*got 2001",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(scattered(9, 5))


def test_the_report_carries_the_model_and_the_occupancy(tmp_path):
    land = scattered(15, 4)
    report = Report(land, kernel="cauchy", emigration_exponent=0)
    entries = written_out(cdist(land.xy, land.xy), land.area, 1, "cauchy", 1, 0)
    results, (header, rows) = report.results(1, 1, 2), report.table(1, 2)
    first = land.names.index(rows[0][1])
    assert rows[0][2] == pytest.approx(each_removed(entries, range(15)).max())
    assert results["capacity"] == pytest.approx(top(entries) * (1 - rows[0][2]))
    shares = np.array([x[3] for x in sorted(rows, key=lambda x: int(x[1]))])
    assert entries @ shares * (1 - shares) == pytest.approx(2 * shares)
    assert results["top"][0]["occupancy"] == shares[first] > 0
    assert 0 < results["occupied"] < shares.sum() - shares[first]
    report.write_ranking(1, tmp_path / "all.csv", 2)
    assert (tmp_path / "all.csv").read_text("utf-8-sig").startswith(",".join(header))


def test_patches_out_of_each_others_reach_are_not_ranked():
    report = Report(Landscape([[0, 0], [0, 3]], 1), kernel="step")
    assert report.results(1, 0, 1)["capacity"] == 0
    assert "no patch ranks above another" in report.describe()
