"""Where the maps of the landscape chapter put the patches."""

import re

import numpy as np
import pytest

from patchdyn import Landscape
from patchdyn.book import style
from patchdyn.book.explorers.landscape import chart, occupied
from patchdyn.landscape.report import Report


def dots(plot, color):
    """The places on the page of the dots of one colour, from left to right."""
    marks = [mark for mark in plot.marks[1:] if f"stroke:{style.themed(color)}" in mark]
    return np.array(re.findall(r"M([\d.]+) ([\d.]+)h0", "".join(marks)), float)


def test_a_map_across_the_date_line_keeps_the_ratio_of_its_distances():
    # At 60° north a degree of longitude is half as long as a degree of latitude.
    degrees = [[179.9, 60], [-179.9, 60], [179.9, 60.1]]
    land = Landscape(degrees, 1, geographic=True)
    north, corner, east = dots(occupied(Report(land), np.ones(3)), style.PERSISTS)
    assert east[0] - corner[0] == pytest.approx(corner[1] - north[1], rel=0.01)


def test_a_lost_patch_is_drawn_once_in_the_colour_of_loss():
    row = Report(Landscape([[0, 0], [1, 0], [2, 0]], 1))
    plot = chart(row, alpha=1, lost=1)
    west, east = dots(plot, style.SECOND)
    (middle,) = dots(plot, style.DIES)
    assert middle == pytest.approx((west + east) / 2, abs=0.1)


def test_a_map_of_patches_with_no_coordinates_is_refused():
    land = Landscape.from_distances([[0, 1], [1, 0]], 1)
    with pytest.raises(ValueError, match="needs the patches' coordinates"):
        chart(Report(land), alpha=1, lost=0)
