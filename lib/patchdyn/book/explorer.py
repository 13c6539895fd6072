"""One function from parameters to a View, driven by ipywidgets or by the page."""

import itertools
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import ipywidgets
from IPython.display import display

from patchdyn.book import plot, style
from patchdyn.book.output import building_book
from patchdyn.book.plot import View
from patchdyn.numerics.errors import SolverError

MOST_BYTES = 2_000_000


@dataclass(frozen=True)
class Slider:
    """A number. The published page offers it too if ``page`` lists its stops.

    With a kernel it redraws while it is dragged, or if not ``eager`` once it is let go.
    """

    name: str
    label: str
    low: float
    high: float
    step: float
    page: Sequence[float] = ()
    eager: bool = True

    @classmethod
    def over(
        cls, name: str, label: str, low: float, high: float, step: float
    ) -> "Slider":
        """A slider whose every step is on the published page too."""
        stops = [low + step * i for i in range(round((high - low) / step) + 1)]
        return cls(name, label, low, high, step, stops)

    def widget(self, value: float) -> Any:
        whole = isinstance(self.step, int)
        kind = ipywidgets.IntSlider if whole else ipywidgets.FloatSlider
        return kind(
            value=value,
            min=min(self.low, value),
            max=max(self.high, value),
            step=self.step,
            readout_format="d" if whole else ".4g",
            continuous_update=self.eager,
        )

    def stops(self, value: float) -> list[Any]:
        return sorted({value, *(round(stop, 10) for stop in self.page)})

    def element(self, value: float) -> str:
        stops = self.stops(value)
        return (
            f'<input type="range" name="{self.name}" min="0" max="{len(stops) - 1}" '
            f'value="{stops.index(value)}" aria-label="{escape(self.label)}">'
            f"<output>{value:g}</output>"
        )


@dataclass(frozen=True)
class Choice:
    """One of a few words."""

    name: str
    label: str
    page: Sequence[str]

    def widget(self, value: str) -> Any:
        return ipywidgets.Dropdown(options=self.page, value=value)

    def stops(self, value: str) -> list[Any]:
        return list(self.page)

    def element(self, value: str) -> str:
        options = "".join(
            f'<option value="{index}"{" selected" * (word == value)}>{word}</option>'
            for index, word in enumerate(self.page)
        )
        return f'<select name="{self.name}">{options}</select>'


class Explorer:
    """Controls over ``view``. Parameters that have no control stay as given."""

    def __init__(
        self,
        view: Callable[..., View],
        controls: Sequence[Slider | Choice],
        parameters: Mapping[str, Any],
        alt: str,
    ) -> None:
        self.view = view
        self.controls = controls
        self.parameters = dict(parameters)
        self.alt = alt
        self.first = view(**parameters)

    @cached_property
    def widget(self) -> Any:
        """The ipywidgets form: a box of controls, the verdict, the plots."""
        inputs = {c.name: c.widget(self.parameters[c.name]) for c in self.controls}
        verdict = ipywidgets.HTML(_verdict(self.first))
        picture = ipywidgets.HTML(self._picture(self.first))

        def redraw(_: Any) -> None:
            view = self._view_at({name: box.value for name, box in inputs.items()})
            verdict.value = _verdict(view)
            picture.value = self._picture(view)

        for control, box in zip(self.controls, inputs.values(), strict=True):
            box.description = control.label
            box.style.description_width = "200px"
            box.layout.width = "450px"
            box.observe(redraw, "value")
        form = ipywidgets.HBox(list(inputs.values()), layout={"flex_flow": "row wrap"})
        return ipywidgets.VBox([form, verdict, picture])

    def page(self) -> str:
        """HTML that needs no kernel: every frame on the grid of the page's controls."""
        offered = [control for control in self.controls if control.page]
        stops = {c.name: c.stops(self.parameters[c.name]) for c in offered}
        pool: dict[str, int] = {}

        def number(piece: str) -> int:
            return pool.setdefault(piece, len(pool))

        frames = []
        for values in itertools.product(*stops.values()):
            view = self._view_at(dict(zip(stops, values, strict=True)))
            panels = [[number(mark) for mark in each.marks] for each in view.plots]
            frames.append([number(view.verdict), panels])
        content = {"stops": stops, "frames": frames, "pool": list(pool)}
        data = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
        data = data.replace("</", "<\\/").replace("<!", "\\u003c!")

        form = "".join(
            f"<label><span>{escape(c.label)}</span>"
            f"{c.element(self.parameters[c.name])}</label>"
            for c in offered
        )
        html = (
            '<div class="pd-explorer tex2jax_ignore mathjax_ignore">'
            f'<form autocomplete="off">{form}</form>{self._still()}'
            f'<script type="application/json">{data}</script></div>'
        )
        if (size := len(html.encode())) > MOST_BYTES:
            raise ValueError(
                f"the explorer must fit in {MOST_BYTES:,} bytes, but its "
                f"{len(frames)} frames take {size:,}: give its sliders fewer stops"
            )
        return html

    def _view_at(self, changes: Mapping[str, Any]) -> View:
        # Sliders move one at a time, so they can pass through k > N and its like.
        try:
            return self.view(**{**self.parameters, **changes})
        except (ValueError, SolverError) as error:
            return View([], f"No answer here: {error}.")

    def _picture(self, view: View) -> str:
        panels = "".join(
            style.svg_element(
                f"{plot.CLIP}<g>{''.join(each.marks)}</g>",
                plot.HEIGHT,
                'aria-hidden="true"',
            )
            for each in view.plots
        )
        return (
            f'<div class="pd-plots" role="img" aria-label="{escape(self.alt)}" '
            f'style="{style.ROW}">{panels}</div>'
        )

    def _still(self) -> str:
        return _verdict(self.first) + self._picture(self.first)

    def _ipython_display_(self) -> None:
        if building_book():
            bundle = {"text/html": self.page()}
        else:
            bundle = {**self.widget._repr_mimebundle_(), "text/html": self._still()}
        display({**bundle, "text/plain": self.first.verdict}, raw=True)


@contextmanager
def suffixed(suffix: str, names: Collection[str]) -> Iterator[None]:
    """Make a model's error name the notebook's parameter: ``K1`` for its ``K``."""
    try:
        yield
    except ValueError as error:
        name, rest = str(error).split(" ", 1)
        raise ValueError(f"{name}{suffix * (name in names)} {rest}") from None


def _verdict(view: View) -> str:
    return f'<p class="pd-verdict" aria-live="polite">{escape(view.verdict)}</p>'
