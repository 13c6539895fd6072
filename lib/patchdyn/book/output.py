"""What a cell shows: an equation, a table or a figure."""

import io
import os
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, TypeAlias

import pandas as pd
import sympy as sp
from IPython.display import display
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.textbook import TextbookPrinter, is_plain_sum

BUILD_FLAG = "PATCHDYN_BOOK_BUILD"
# A sum with more characters than this in plain text overflows the page when typeset.
WIDEST_SUM = 85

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
