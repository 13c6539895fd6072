"""``help()`` is enough to call anything public: numpydoc checks each docstring."""

import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from book_files import ROOT
from released.record import find, is_ours, members, public_names

# numpydoc's checks that this project does not ask for.
WAIVED = {
    "GL01",  # The summary starts beside the opening quotes, as PEP 257 allows.
    "SS05",  # A summary may name what is returned, so need not open with a verb.
    "ES01",  # An extended summary, See Also and Examples are not owed everywhere.
    "SA01",
    "EX01",
    "PR04",  # A parameter's type is in the signature.
}
# These draw or drive the book's own pages, which are their examples.
NEED_NO_EXAMPLE = ("patchdyn.book", "patchdyn.checks", "patchdyn.resources")

MAIN_ENTRIES = [path for path in public_names(ROOT) if is_ours(find(path))]
PUBLIC = MAIN_ENTRIES + [
    f"{path}.{name}"
    for path in MAIN_ENTRIES
    for name in members(find(path))
    if inspect.isroutine(thing := find(f"{path}.{name}"))
    or isinstance(thing, property | cached_property)
]


def faults(path):
    """numpydoc's complaints about the object at ``module:name``."""
    thing = find(path)
    waived = set(WAIVED)
    if isinstance(thing, property | cached_property):
        waived |= {"RT01", "PR01"}  # Its summary says what it is.
    report = validate(path.replace(":", "."))
    return [f"{code} {text}" for code, text in report["errors"] if code not in waived]


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_docstring_explains_each_parameter_and_the_result(path):
    assert faults(path) == []


@pytest.mark.parametrize(
    "path", [path for path in MAIN_ENTRIES if not path.startswith(NEED_NO_EXAMPLE)]
)
def test_a_main_entry_has_an_example(path):
    assert NumpyDocString(inspect.getdoc(find(path)))["Examples"]


def half_documented(rate, time):
    """Growth over a time.

    Parameters
    ----------
    rate
        The growth rate.
    """
    return rate * time


def test_the_check_notices_a_missing_parameter_and_a_missing_result():
    codes = [fault.split()[0] for fault in faults(f"{__name__}:half_documented")]
    assert codes == ["PR01", "RT01"]
