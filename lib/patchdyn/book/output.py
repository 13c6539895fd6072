"""What a cell shows: an equation, a table or a figure."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

import pandas as pd
import sympy as sp
from IPython.display import display
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.textbook import TextbookPrinter, is_plain_sum

# The environment variable that the build sets for each kernel.
BUILD_FLAG = "PATCHDYN_BOOK_BUILD"
# A sum with more characters than this in plain text overflows the page when typeset.
WIDEST_SUM = 85
# In pixels: a panel in Jupyter is about as wide as on the published page.
_IMAGE_WIDTH = 440

Formula: TypeAlias = sp.Basic | sp.MatrixBase | complex | tuple["Formula", ...]


def building_book() -> bool:
    """Whether this kernel's output goes to the published page."""
    return BUILD_FLAG in os.environ


def equation(
    left: str,
    right: Formula,
    variable: sp.Symbol | None = None,
    positive: Iterable[sp.Expr] = (),
) -> None:
    r"""Show ``left = right``, set out as a textbook would.

    A polynomial goes by falling power, with the coefficients of each power collected.
    Any other sum has its positive terms first, as in 1 − e/m. A plain number or a
    square root comes last if it can: N − k + 1, and a − b + √c.
    A sum that is too wide for the page gets a line for each term.

    Parameters
    ----------
    left
        The left side, in LaTeX.
    right
        The right side: a sympy expression or matrix, a number, or a tuple of these.
    variable
        The symbol to collect by. By default it is λ, z or κ, the first that is there.
        Without any of these, a polynomial in another symbol is ordered but not
        collected.
    positive
        Brackets to show this way round, usually because the text takes them to be
        positive. With ``[1 - X]``, −1/(X − 1) is shown as 1/(1 − X).

    Raises
    ------
    ValueError
        If ``variable`` is not a symbol, or ``positive`` is not a list of sums.

    Notes
    -----
    Nothing is multiplied out, so the factors from ``sp.factor`` or ``sp.collect`` stay,
    and so does a minus before a product or a fraction. sympy itself multiplies a lone
    number into a bracket before this function sees it. To keep −(a + b) or 2(a + b) in
    view, pass ``-sp.UnevaluatedExpr(a + b)`` or ``2 * sp.UnevaluatedExpr(a + b)``.

    Only the typeset form is rearranged. The plain text is sympy's own.

    Examples
    --------
    >>> e, m = sp.symbols("e m")
    >>> equation("p", 1 - e / m)  # doctest: +ELLIPSIS
    {'text/latex': '$\\displaystyle p = 1 - \\frac{e}{m}$', 'text/plain': ...}
    """
    printer = TextbookPrinter(variable, positive)
    if is_plain_sum(right) and len(str(right)) > WIDEST_SUM:
        lines = r" \\ & ".join(printer.signed_terms(right))
        latex = rf"\begin{{aligned}} {left} = {{}} & {lines} \end{{aligned}}"
    else:
        latex = f"{left} = {printer.doprint(right)}"
    latex = rf"$\displaystyle {latex}$"
    display({"text/latex": latex, "text/plain": f"{left} = {right}"}, raw=True)


def table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 4
) -> None:
    """Show rows of values as a table.

    Parameters
    ----------
    columns
        The headings.
    rows
        A value for each heading, in each row. Text is shown as it is, and is never read
        as HTML or as mathematics.
    digits
        The decimal places to which floats are rounded. A column shows fewer if all its
        floats would end in zeros.

    Raises
    ------
    ValueError
        If the rows and the headings differ in length.
    """
    text_columns = [_as_text(column, digits) for column in zip(*rows, strict=True)]
    text_rows = list(zip(*text_columns, strict=True))
    frame = pd.DataFrame(text_rows, columns=columns)
    html = frame.to_html(index=False, border=0, justify="left", classes="pd-table")
    html = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": html, "text/plain": frame.to_string(index=False)}, raw=True)


def _as_text(column: Sequence[object], digits: int) -> list[str]:
    """A column's values as text, with the same decimal places for all its floats."""
    floats = [value for value in column if isinstance(value, float)]
    places = _places_needed(floats, digits)
    texts = []
    for value in column:
        if isinstance(value, float):
            rounded = round(value, places) + 0.0  # Adding 0 turns −0 into 0.
            texts.append(f"{rounded:.{places}f}")
        else:
            texts.append(str(value))
    return texts


def _places_needed(values: Sequence[float], digits: int) -> int:
    """The fewest decimal places that show all that ``digits`` places would."""
    rounded = [round(value, digits) for value in values]
    for places in range(digits):
        if all(round(value, places) == value for value in rounded):
            return places
    return digits


def show(panels: Axes | Sequence[Axes], *, caption: str, alt: str) -> None:
    """Show a still figure, with its caption.

    The published page gets SVG that follows its theme. Jupyter gets images, since it
    strips SVG from a notebook that it has not run itself.

    Parameters
    ----------
    panels
        One panel from `patchdyn.book.style.panel`, or several for a row.
    caption
        The point that the figure makes, in plain text.
    alt
        What the figure looks like, for a reader who cannot see it.
    """
    if isinstance(panels, Axes):
        panels = [panels]
    html = f"<figcaption>{escape(caption)}</figcaption>"
    if building_book():
        html = f'<figure class="pd-figure">{_svg_row(panels, alt)}{html}</figure>'
    else:
        metadata = {"image/png": {"width": _IMAGE_WIDTH, "alt": alt}}
        for ax in panels:
            display({"image/png": _png(ax)}, metadata=metadata, raw=True)
    display({"text/html": html, "text/plain": caption}, raw=True)


def _svg_row(panels: Sequence[Axes], alt: str) -> str:
    """HTML for a row of panels, which a screen reader takes as one picture."""
    drawings = ""
    for ax in panels:
        height = style.figure_of(ax).get_figheight()
        drawings += style.svg_element(style.to_svg(ax), height, 'aria-hidden="true"')
    attributes = f'role="img" aria-label="{escape(alt)}" style="{style.ROW}"'
    return f"<div {attributes}>{drawings}</div>"


def _png(ax: Axes) -> bytes:
    """A panel as an image, on white so that it reads in a dark Jupyter too."""
    file = io.BytesIO()
    with style.theme():
        figure = style.figure_of(ax)
        figure.savefig(file, format="png", dpi=style.DPI, facecolor="white")
    return file.getvalue()
