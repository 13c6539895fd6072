"""A live figure: one function from parameters to a `View`, under a few controls.

With a kernel, ipywidgets calls the function whenever a control moves. The published
page has no kernel, so there each control offers only a few values, its stops. The build
calls the function for every combination of stops, and stores each view as a frame.
``static/patchdyn.js`` shows the frame that is asked for.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from html import escape
from typing import NamedTuple, TypeAlias

import ipywidgets
from IPython.display import display

from patchdyn.book import plot, style
from patchdyn.book.controls import Choice as Choice
from patchdyn.book.controls import Control as Control
from patchdyn.book.controls import Slider as Slider
from patchdyn.book.output import building_book
from patchdyn.book.plot import View
from patchdyn.numerics.errors import SolverError

# The most that one explorer may add to a page, so that it still loads on a phone.
MOST_BYTES = 2_000_000

# A view's arguments by name. They come from a reader, so a value may be anything until
# a model has checked it. A TypedDict of a model's own arguments fits here too.
Parameters: TypeAlias = Mapping[str, object]


class Explorer:
    """A figure that is redrawn as its controls move. End a cell with it to show it.

    If the controls reach parameters for which ``view`` raises a `ValueError` or a
    `patchdyn.SolverError`, the message takes the place of the verdict. At the starting
    parameters the error is raised.

    Parameters
    ----------
    view
        A function that takes the parameters as keywords and returns a `View`.
    controls
        A `Slider` or a `Choice` for each parameter that the reader may change.
    parameters
        The starting value of each parameter. One with no control keeps its value.
    alt
        What the figure looks like, for a reader who cannot see it.

    Attributes
    ----------
    first
        The `View` at the starting parameters.

    Examples
    --------
    >>> from patchdyn.book import Plot
    >>> def view(rate):
    ...     plot = Plot("time", "log of density", (0, 1), (-1, 1))
    ...     plot.line([0, 1], [0, rate])
    ...     return View([plot], "It grows." if rate > 0 else "It does not grow.")
    >>> slider = Slider.over("rate", "growth rate", -1, 1, 0.5)
    >>> explorer = Explorer(view, [slider], {"rate": 0.5}, "A line that tilts.")
    >>> explorer.first.verdict
    'It grows.'
    >>> "It does not grow." in explorer.page()
    True
    """

    def __init__(
        self,
        view: Callable[..., View],
        controls: Sequence[Control],
        parameters: Parameters,
        alt: str,
    ) -> None:
        self.view = view
        self.controls = controls
        self.parameters = dict(parameters)
        self.alt = alt
        self.first = view(**parameters)

    @cached_property
    def widget(self) -> ipywidgets.VBox:
        """The figure for a kernel: a box of the controls, the verdict and the plots."""
        inputs = {control.name: self._input(control) for control in self.controls}
        verdict = ipywidgets.HTML(_verdict_html(self.first))
        picture = ipywidgets.HTML(self._picture_html(self.first))

        def redraw(change: object) -> None:
            view = self._view_at({name: box.value for name, box in inputs.items()})
            verdict.value = _verdict_html(view)
            picture.value = self._picture_html(view)

        for box in inputs.values():
            box.observe(redraw, "value")
        form = ipywidgets.HBox(list(inputs.values()), layout={"flex_flow": "row wrap"})
        return ipywidgets.VBox([form, verdict, picture])

    def page(self) -> str:
        """The figure for the published page, with all its frames drawn beforehand.

        Returns
        -------
        str
            HTML, with a frame for each combination of the controls' stops.

        Raises
        ------
        ValueError
            If it takes more than 2 MB.
        """
        offered = [control for control in self.controls if control.page]
        stops: dict[str, Sequence[object]] = {}
        form = ""
        for control in offered:
            start = self.parameters[control.name]
            stops[control.name] = control.stops(start)
            label = f"<span>{escape(control.label)}</span>"
            form += f"<label>{label}{control.element(start)}</label>"

        frames, pool = self._frames(stops)
        data = _json_for_script({"stops": stops, "frames": frames, "pool": pool})
        # The "ignore" classes keep MathJax from reading a $ in a label as mathematics.
        html = (
            '<div class="pd-explorer tex2jax_ignore mathjax_ignore">'
            f'<form autocomplete="off">{form}</form>{self._first_html()}'
            f'<script type="application/json">{data}</script></div>'
        )
        size = len(html.encode())
        if size > MOST_BYTES:
            raise ValueError(
                f"the explorer must fit in {MOST_BYTES:,} bytes, but its "
                f"{len(frames)} frames take {size:,}: give its sliders fewer stops"
            )
        return html

    def _input(self, control: Control) -> ipywidgets.ValueWidget:
        """A control's widget, labelled and sized to line up with the others."""
        box = control.widget(self.parameters[control.name])
        box.description = control.label
        box.style.description_width = "200px"
        box.layout.width = "450px"
        return box

    def _frames(
        self, stops: Mapping[str, Sequence[object]]
    ) -> tuple[list[_Frame], list[str]]:
        """Every frame, with the last control changing fastest, and their pool of text.

        Frames repeat many SVG elements, such as the axes. The pool lists each
        different element or verdict once, and a frame holds indices into it.

        The script finds a frame by this order alone. With two controls, of which the
        second has n stops, their stops i and j give frame i × n + j.
        """
        pool: dict[str, int] = {}

        def index_in_pool(text: str) -> int:
            return pool.setdefault(text, len(pool))

        frames = []
        for values in itertools.product(*stops.values()):
            view = self._view_at(dict(zip(stops, values, strict=True)))
            panels = [list(map(index_in_pool, panel.marks)) for panel in view.plots]
            frames.append(_Frame(index_in_pool(view.verdict), panels))
        return frames, list(pool)

    def _view_at(self, changes: Parameters) -> View:
        """The view with some parameters changed, or the reason why there is none."""
        # Sliders move one at a time, so they can pass through k > N and its like.
        try:
            return self.view(**{**self.parameters, **changes})
        except (ValueError, SolverError) as error:
            return View([], f"No answer here: {error}.")

    def _picture_html(self, view: View) -> str:
        """A view's plots, in a row."""
        panels = ""
        for panel in view.plots:
            # The page's script replaces what is in this group.
            drawing = f"{plot.CLIP}<g>{''.join(panel.marks)}</g>"
            panels += style.svg_element(drawing, plot.HEIGHT, 'aria-hidden="true"')
        return (
            f'<div class="pd-plots" role="img" aria-label="{escape(self.alt)}" '
            f'style="{style.ROW}">{panels}</div>'
        )

    def _first_html(self) -> str:
        """The starting view, which shows where no script or widget runs."""
        return _verdict_html(self.first) + self._picture_html(self.first)

    def _ipython_display_(self) -> None:
        """Show the figure. IPython calls this for the last value of a cell."""
        if building_book():
            forms = {"text/html": self.page()}
        else:
            forms = {**self.widget._repr_mimebundle_(), "text/html": self._first_html()}
        display({**forms, "text/plain": self.first.verdict}, raw=True)


class _Frame(NamedTuple):
    """A view, with each text replaced by its index in the pool."""

    verdict: int
    panels: list[list[int]]


def _verdict_html(view: View) -> str:
    """A view's verdict, which a screen reader speaks again when it changes."""
    return f'<p class="pd-verdict" aria-live="polite">{escape(view.verdict)}</p>'


def _json_for_script(content: object) -> str:
    """Compact JSON in which no text can end the ``<script>`` element that holds it."""
    # HTML acts on "</script" and "<!--" even inside a JSON string. JSON reads these
    # escapes back as the same characters.
    text = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
    return text.replace("</", "<\\/").replace("<!", "\\u003c!")


@contextmanager
def suffixed(suffix: str, names: Collection[str]) -> Iterator[None]:
    """Make a model's error name the notebook's parameter: ``K1`` for the model's ``K``.

    Parameters
    ----------
    suffix
        What the notebook adds to the model's names.
    names
        The arguments that get the suffix. It is added to the first word of a
        `ValueError`, which is where `patchdyn.checks` names the argument.

    Yields
    ------
    None
        Build the model inside the ``with`` block.
    """
    try:
        yield
    except ValueError as error:
        name, space, rest = str(error).partition(" ")
        if name in names:
            name += suffix
        raise ValueError(name + space + rest) from None
