"""The front page's picture: one good patch in a row of poor ones."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.plot import Plot, View, fate
from patchdyn.book.style import DIES, MUTED, PERSISTS, THIRD
from patchdyn.seno1988 import Chain

N, TIMES = 9, np.linspace(0, 20, 9)


def view(k: int, R_k: float) -> View:
    chain = Chain(N, k, R=0.9, P=2, S=0.5, R_k=R_k, P_k=2, S_k=0.5)
    rate = chain.growth_rate()
    color = PERSISTS if rate > 0 else DIES
    course = np.array([expm(time * chain.matrix()).sum(axis=1) for time in TIMES])

    crowd = Plot("patch", "time", (0.3, N + 0.7), (21.5, -3.5), whole_x=True)
    crowd.between([k - 0.5, k + 0.5], 21.5, -1.4, THIRD)
    crowd.label(k, -2.6, "good patch", THIRD)
    for time, sizes in zip(TIMES, course, strict=True):
        for patch, size in enumerate(sizes, 1):
            crowd.dots(patch, time, color, size=round(7.5 * np.sqrt(size), 1))

    rates = [replace(chain, k=j).growth_rate() for j in range(1, N + 1)]
    places = Plot(
        "where the good patch is",
        "growth rate",
        (0.3, N + 0.7),
        (-0.15, 0.1),
        whole_x=True,
    )
    places.between(places.xlim, 0, 1, PERSISTS)
    places.between(places.xlim, -1, 0, DIES)
    places.line(range(1, N + 1), rates, MUTED)
    places.dots(range(1, N + 1), rates, MUTED, size=5)
    places.dots(k, rate, THIRD, size=11)
    places.note(0, 0.95, "persists", PERSISTS)
    places.note(0.5, 0.05, "dies out", DIES)
    return View(
        [crowd, places], f"The population {fate(rate)}: its growth rate is {rate:+.3f}."
    )


def explorer() -> Explorer:
    controls = (
        Slider("k", "where the good patch is", 1, N, 1, page=range(1, N + 1)),
        Slider(
            "R_k", "its growth rate", 1, 1.5, 0.05, page=[1, 1.1, 1.2, 1.3, 1.4, 1.45]
        ),
    )
    alt = (
        "Rows of discs show nine patches' populations swelling or fading over time. "
        "Beside them, the growth rate is highest when the good patch is in the middle."
    )
    return Explorer(view, controls, {"k": 5, "R_k": 1.5}, alt)
