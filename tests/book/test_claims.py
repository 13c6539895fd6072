"""The claims files cover each paper, and point at tests that exist."""

import ast
import re

import pytest

from book_files import ROOT
from patchdyn.book import claims


def numbers(last, prefix=""):
    return {f"{prefix}{number}" for number in range(1, last + 1)}


# The numbered equations and figures of each paper.
CONTENTS = {
    "levin1974": (numbers(23), numbers(5)),
    "ura1999": (numbers(40), numbers(7)),
    "ogata2003": (numbers(39), numbers(7)),
    "seno1988": (numbers(14), numbers(4)),
    "matsumoto1995": (numbers(40) | numbers(2, "A") | numbers(7, "B"), numbers(8)),
}


def test_every_paper_has_a_claims_file():
    assert set(claims.papers()) == set(CONTENTS)


@pytest.mark.parametrize("paper", CONTENTS)
def test_every_equation_and_figure_has_a_claim(paper):
    found = claims.load(paper)
    equations = {re.sub("[a-d]$", "", e) for claim in found for e in claim.equations}
    figures = {figure for claim in found for figure in claim.figures}
    assert (equations, figures) == CONTENTS[paper]


@pytest.mark.parametrize("paper", CONTENTS)
def test_every_claim_names_a_real_test(paper):
    for claim in claims.load(paper):
        path, name = claim.check.split("::")
        module = ast.parse((ROOT / path).read_text(encoding="utf-8"))
        tests = [node.name for node in module.body if isinstance(node, ast.FunctionDef)]
        assert name.startswith("test_") and name in tests, claim.check


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"verdict": "wrong"}, "verdict must be one of"),
        ({"verdict": "refuted", "effect": "misprint"}, "instead goes with"),
        ({"verdict": "refuted", "instead": "This."}, "effect must be one of"),
        ({"verdict": "qualified"}, "needs our proviso as its note"),
        ({"verdict": "holds", "note": "If so."}, "needs a note is qualified"),
        ({"verdict": "holds"}, "needs equations, figures or a section"),
    ],
)
def test_an_incomplete_claim_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        claims.Claim("paper", "Paper", "That.", check="", shown="", **fields)
