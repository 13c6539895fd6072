"""The book's figures, one module a chapter.

A function that returns matplotlib ``Axes`` draws a still figure, for ``show``. One
that returns a ``Plot`` draws a panel of an explorer. Most others compute curves that
both kinds of figure need.

Figure and equation numbers are those of the chapter's paper. The colours have one
meaning throughout, which ``patchdyn.book.style`` gives. A bare number beside a
label is only its place, chosen to suit the book's own parameters.
"""
