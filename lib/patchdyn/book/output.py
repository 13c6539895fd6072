"""What a cell shows: an equation, a table or a figure."""

import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import pandas as pd
import sympy as sp
from IPython.display import display
from matplotlib.axes import Axes

from patchdyn.book import style

BUILD_FLAG = "PATCHDYN_BOOK_BUILD"


def building_book() -> bool:
    """Whether this kernel's output goes to the published page."""
    return BUILD_FLAG in os.environ


def equation(left: str, right: Any) -> None:
    """Show ``left = right``, where ``left`` is LaTeX and ``right`` is from sympy."""
    latex = f"{left} = {sp.latex(right)}"
    if isinstance(right, sp.Add) and len(str(right)) > 85:
        # Too wide for the page: give each term a line.
        first, *rest = map(sp.latex, right.as_ordered_terms())
        lines = [first, *(t if t.startswith("-") else f"+ {t}" for t in rest)]
        body = r" \\ & ".join(lines)
        latex = rf"\begin{{aligned}} {left} = {{}} & {body} \end{{aligned}}"
    latex = rf"$\displaystyle {latex}$"
    display({"text/latex": latex, "text/plain": f"{left} = {right}"}, raw=True)


def table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 4
) -> None:
    """Show rows of values. Floats are rounded, and text stays plain text."""

    def texts(column: Sequence[Any]) -> list[str]:
        floats = [round(x, digits) for x in column if isinstance(x, float)]
        exact = (d for d in range(digits) if all(round(x, d) == x for x in floats))
        places = next(exact, digits)
        return [
            f"{round(x, places) + 0.0:.{places}f}" if isinstance(x, float) else str(x)
            for x in column
        ]

    cells = [texts(column) for column in zip(*rows, strict=True)]
    frame = pd.DataFrame(list(zip(*cells, strict=True)), columns=columns)
    html = frame.to_html(index=False, border=0, justify="left", classes="pd-table")
    wrapped = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
    display(
        {"text/html": wrapped, "text/plain": frame.to_string(index=False)}, raw=True
    )


def show(panels: Axes | Sequence[Axes], *, caption: str, alt: str) -> None:
    """Show a figure. ``caption`` makes its point; ``alt`` says what it looks like."""
    panels = [panels] if isinstance(panels, Axes) else panels
    note = f"<figcaption>{escape(caption)}</figcaption>"
    if building_book():
        drawings = "".join(
            style.svg_element(
                style.to_svg(ax),
                style.figure_of(ax).get_figheight(),
                'aria-hidden="true"',
            )
            for ax in panels
        )
        row = f'<div role="img" aria-label="{escape(alt)}" style="{style.ROW}">'
        note = f'<figure class="pd-figure">{row}{drawings}</div>{note}</figure>'
    else:
        # Jupyter strips inline SVG from a notebook that it has not run itself.
        for ax in panels:
            image = io.BytesIO()
            with style.theme():
                style.figure_of(ax).savefig(
                    image, format="png", dpi=170, facecolor="white"
                )
            shown = {"image/png": {"width": 440, "alt": alt}}
            display({"image/png": image.getvalue()}, metadata=shown, raw=True)
    display({"text/html": note, "text/plain": caption}, raw=True)
