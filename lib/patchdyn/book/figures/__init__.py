"""The book's figures, one module a chapter.

A function here returns the panel or panels that it drew, for ``show`` to display.
Figure and equation numbers are those of the chapter's paper. The colours have one
meaning throughout, which ``patchdyn.book.style`` gives. A bare number beside a
label is only its place, chosen to suit the book's own parameters.
"""
