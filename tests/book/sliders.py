"""Seeded settings of an explorer's sliders, and the words that a picture shows."""

import numpy as np

from patchdyn.book import Choice


def settings(controls, count, seed=0):
    """Values on the sliders' steps. Many are at an end, where verdicts go wrong."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield {control.name: _value(control, rng) for control in controls}


def _value(control, rng):
    if isinstance(control, Choice):
        return str(rng.choice(control.page))
    last = round((control.high - control.low) / control.step)
    step = rng.choice([0, last, rng.integers(last + 1)], p=[0.12, 0.04, 0.84])
    return round(control.low + int(step) * control.step, 10)


def shows(plot, words):
    """Whether an explorer's plot has a label of just these words."""
    return any(f">{words}</text>" in mark for mark in plot.marks)


def place_of(ax, words):
    """The (x, y) of the one label of a figure that opens with these words."""
    (label,) = (text for text in ax.texts if text.get_text().startswith(words))
    return label.get_position()
