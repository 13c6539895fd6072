"""The controls of a live figure. Each has two forms: a widget, and plain HTML.

The widget needs a kernel. The HTML is for the published page, where a control can take
only a few values, its stops, since every frame is drawn beforehand.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TypeAlias, cast

import ipywidgets

from patchdyn import checks

# Stops are rounded, so that 0.1 + 0.2 and a starting value of 0.3 are one stop.
_STOP_DECIMALS = 10


@dataclass(frozen=True)
class Slider:
    """A control for a number.

    Parameters
    ----------
    name
        The argument of the explorer's ``view`` that it sets.
    label
        What the reader sees beside it, in plain text.
    low, high
        Its ends. They widen to take in the explorer's starting value.
    step
        The least move. If it is an ``int``, the slider gives whole numbers.
    page
        The values that the published page offers, besides the starting value. With
        none, the page leaves this slider out.
    eager
        Whether the figure is redrawn while the slider is dragged. For a slow figure,
        False waits until it is let go.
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
    ) -> Slider:
        """A slider whose every step is on the published page too.

        Parameters
        ----------
        name, label, low, high, step
            As for `Slider`.

        Returns
        -------
        Slider
            Its ``page`` runs from ``low`` to the last step that is not past ``high``.

        Examples
        --------
        >>> Slider.over("N", "number of patches", 2, 8, 2).page
        [2, 4, 6, 8]
        """
        steps = math.floor(round((high - low) / step, _STOP_DECIMALS))
        stops = [low + step * count for count in range(steps + 1)]
        return cls(name, label, low, high, step, stops)

    def widget(self, value: object) -> ipywidgets.ValueWidget:
        """The slider for a notebook with a kernel.

        Parameters
        ----------
        value
            The number at which it starts.

        Returns
        -------
        ipywidgets.ValueWidget
            An ``IntSlider`` or a ``FloatSlider``.
        """
        start = self._number(value)
        whole = isinstance(self.step, int)
        kind = ipywidgets.IntSlider if whole else ipywidgets.FloatSlider
        return kind(
            value=start,
            min=min(self.low, start),
            max=max(self.high, start),
            step=self.step,
            readout_format="d" if whole else ".4g",
            continuous_update=self.eager,
        )

    def stops(self, value: object) -> list[float]:
        """The values that the slider can take on the published page.

        Parameters
        ----------
        value
            The number at which it starts.

        Returns
        -------
        list of float
            That number and those of ``page``, in rising order.
        """
        start = self._number(value)
        offered = {round(stop, _STOP_DECIMALS) for stop in self.page}
        offered.discard(round(start, _STOP_DECIMALS))
        return sorted({start, *offered})

    def element(self, value: object) -> str:
        """The slider for the published page.

        Parameters
        ----------
        value
            The number at which it starts.

        Returns
        -------
        str
            HTML for an input, whose value is an index into `stops`, and its readout.
        """
        start = self._number(value)
        stops = self.stops(start)
        return (
            f'<input type="range" name="{self.name}" min="0" max="{len(stops) - 1}" '
            f'value="{stops.index(start)}" aria-label="{escape(self.label)}">'
            f"<output>{start:g}</output>"
        )

    def _number(self, value: object) -> float:
        """Check that a starting value is a number. A whole one stays an ``int``."""
        checks.number(self.name, value, finite=False)
        return cast(float, value)


@dataclass(frozen=True)
class Choice:
    """A control for one of a few words.

    Parameters
    ----------
    name
        The argument of the explorer's ``view`` that it sets.
    label
        What the reader sees beside it, in plain text.
    page
        The words. A notebook and the published page both offer them all.
    """

    name: str
    label: str
    page: Sequence[str]

    def widget(self, value: object) -> ipywidgets.ValueWidget:
        """The menu for a notebook with a kernel.

        Parameters
        ----------
        value
            The word at which it starts.

        Returns
        -------
        ipywidgets.ValueWidget
            A ``Dropdown``.
        """
        return ipywidgets.Dropdown(options=self.page, value=value)

    def stops(self, value: object) -> list[str]:
        """The words that the menu offers on the published page.

        Parameters
        ----------
        value
            The word at which it starts. Unlike a slider's, it adds no stop.

        Returns
        -------
        list of str
            The words of ``page``, in their order.
        """
        return list(self.page)

    def element(self, value: object) -> str:
        """The menu for the published page.

        Parameters
        ----------
        value
            The word at which it starts.

        Returns
        -------
        str
            HTML for a menu, whose value is an index into `stops`.
        """
        options = []
        for index, word in enumerate(self.page):
            selected = " selected" if word == value else ""
            text = escape(str(word), quote=False)
            options.append(f'<option value="{index}"{selected}>{text}</option>')
        return f'<select name="{self.name}">{"".join(options)}</select>'


Control: TypeAlias = Slider | Choice
