"""A live figure draws its data where they are, and its sliders offer what they say."""

import re

import numpy as np
import pytest
from matplotlib.path import Path

from patchdyn.book import Plot, Slider


def unit_plot():
    return Plot("x", "y", (0, 1), (0, 1))


def vertices(mark):
    numbers = re.search(' d="M([^"z]*)', mark)[1].split()
    return np.array(numbers, float).reshape(-1, 2)


def drawn(plot):
    """The vertices of the last mark of a `unit_plot`, in the units of its axes."""
    diagonal = unit_plot()
    diagonal.line([0, 1], [0, 1])
    origin, corner, *_ = vertices(diagonal.marks[-1])
    return (vertices(plot.marks[-1]) - origin) / (corner - origin)


@pytest.mark.parametrize("end", [(2, 1), (100, 50), (1, 100), (1e30, 3e29)])
def test_a_line_to_a_far_point_keeps_its_slope(end):
    plot = unit_plot()
    plot.line([0, end[0]], [0, end[1]])
    x, y = drawn(plot)[1]
    assert y / x == pytest.approx(end[1] / end[0], rel=0.005)


def test_a_tint_covers_just_the_part_of_its_polygon_that_is_in_view():
    rng = np.random.default_rng(0)
    for _ in range(30):
        triangle = rng.uniform(-1, 2, (3, 2))
        plot = unit_plot()
        plot.region(*triangle.T, "red")
        points = rng.uniform(0.01, 0.99, (500, 2))
        wanted = Path(triangle).contains_points(points)
        tinted = Path(drawn(plot)).contains_points(points)
        # Rounding to a tenth of a point can move a side past one of the points.
        assert (wanted != tinted).sum() <= 1


def test_a_tint_to_infinity_reaches_the_edge():
    plot = unit_plot()
    plot.between([-np.inf, 0.5], 0.25, np.inf, "red")
    corners = drawn(plot)
    assert corners.min(axis=0) == pytest.approx([0, 0.25], abs=1e-3)
    assert corners.max(axis=0) == pytest.approx([0.5, 1], abs=1e-3)


@pytest.mark.parametrize("filled", [True, False])
def test_a_shape_is_cut_at_the_axes(filled):
    plot = unit_plot()
    plot.shapes([np.array([(0, 0), (3, 0), (3, 1), (0, 0)])], "red", filled)
    assert "clip-path" in plot.marks[-1]


def test_the_words_and_ticks_of_an_axis_keep_their_digits():
    (axes,) = Plot("at 12.3456 km", "y", (0, 1), (12.34, 12.36)).marks
    texts = re.findall(">([^<]+)</text>", axes)
    assert texts[:7] == ["0", "0.2", "0.4", "0.6", "0.8", "1", "at 12.3456 km"]
    assert texts[7:] == ["12.34", "12.345", "12.35", "12.355", "12.36", "y"]


@pytest.mark.parametrize("start", [1 / 3, 0.1 + 0.2])
def test_a_start_that_is_also_a_stop_is_offered_once(start):
    assert Slider("a", "a", 0, 1, 0.1, [0, start, 1]).stops(start) == [0, start, 1]


def test_a_sliders_steps_reach_its_end_and_go_no_further():
    assert Slider.over("a", "a", 0, 1, 0.6).page == [0, 0.6]
    assert len(Slider.over("a", "a", 0, 0.3, 0.1).page) == 4
