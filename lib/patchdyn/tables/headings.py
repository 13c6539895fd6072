"""What a column's heading says, when it is not one of the usual ones."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_LENGTH = r"k?m|(?:kilo)?met(?:re|er)s?|ft|feet|mi|miles?"
_AREA = rf"ha|hectares?|acres?|(?:{_LENGTH})(?:2|sq)|sq(?:uare)?(?:{_LENGTH})"
_UNITS = rf"{_LENGTH}|{_AREA}|(?:decimal)?deg(?:rees?)?[ensw]?|dd"
_RATE = r"%|(1?/|per )\w+|\w+-1|fraction"
# Words that make a column something worked out from an area or a position.
_DERIVED = (
    "log|ln|sqrt|root|inv|ratio|per|perim|perimeter|pct|percent|prop|proportion|rel|"
    "min|max|sd|se|std|var|err|error|dist|distance|diff|delta|width|scale|scaled|z"
)
_NOT_AREA = f"{_DERIVED}|name|id|code|class|type|study|buffer|basal|leaf"
_TWINS = {
    ("x", "y"): [("x", "y"), ("east", "north"), ("e", "n")],
    ("lon", "lat"): [
        ("longitude", "latitude"),
        ("long", "lat"),
        ("lon", "lat"),
        ("lng", "lat"),
    ],
    ("source", "target"): [
        *[("from", "to"), ("source", "target"), ("in", "near"), ("input", "target")],
        *[
            ("origin", "destination"),
            ("start", "end"),
            ("1", "2"),
            ("i", "j"),
            ("a", "b"),
        ],
    ],
}


@lru_cache(maxsize=4096)
def parse(heading: object) -> tuple[str, str]:
    """A heading's bare name and its unit: "Area (m²)" gives ("area", "m2")."""
    name, bracket = _split(heading)
    words, unit = re.findall(r"[^\W_]+", name.lower()), bracket.lower()
    for size in (2, 1):
        last = "".join(words[-size:])
        if not unit and len(words) > size and re.fullmatch(_UNITS, last):
            unit, words = last, words[:-size]
    return "".join(words), unit


def is_unit(text: str) -> bool:
    plain = unicodedata.normalize("NFKC", text).lower().replace("°", "deg")
    bare = re.sub(r"[\W_]", "", plain)
    return bool(re.fullmatch(_UNITS, bare) or re.fullmatch(_RATE, plain))


def by_rule(role: str, header: Sequence[object]) -> list[int]:
    """The columns whose headings fit ``role``.

    An area has that word, or is a bare unit of area, or failing those is ``A``. A name
    ends in a word like id. Coordinates, and the two ends of a link, come as twins:
    headings that differ only as x from y, or as east from north.
    """
    words = [_words(heading) for heading in header]

    def having(pattern: str, never: str = _DERIVED) -> list[int]:
        return [
            i
            for i, each in enumerate(words)
            if re.search(pattern, " ".join(each))
            and not re.search(
                rf"\b({never})(area|[xy])?\b|\b[xy]({never})\b", " ".join(each)
            )
        ]

    if role == "area":
        bare = [
            i
            for i, x in enumerate(words)
            if re.fullmatch(f"(gis|size)?({_AREA})", "".join(x))
        ]
        return having(rf"area\b|\barea({_UNITS})\b", _NOT_AREA) or bare or having("^a$")
    if role == "name":
        return having(r"^cat$|(id|name|\b(key|code|label|no|nr|num|number))$")
    if role == "distance":
        return having(r"dist|cost|length|resistance|^(d|value)$", "log|ln|x|y|rank")
    for roles, twins in _TWINS.items():
        if role in roles:
            kept = having("", f"{_DERIVED}|size|res")
            place = {"".join(words[i]): i for i in kept}
            pairs = {
                (i, place[twin])
                for i in place.values()
                for ours, theirs in twins
                for twin in _swapped(words[i], ours, theirs)
                if twin in place
            }
            return sorted({pair[roles.index(role)] for pair in pairs})
    return []


def _split(heading: object) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", str(heading)).replace("^", "")
    # dBase appends a type and a width, as in "AREA,N,19,11".
    text = re.sub(r",[CNFLD](,\d+)*$", "", text)
    name, *bracket = re.split(r"[(\[]", text, maxsplit=1)
    return name, re.sub(r"[)\]]", "", "".join(bracket)).strip()


@lru_cache(maxsize=4096)
def _words(heading: object) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _split(heading)[0])
    return tuple(re.findall(r"\d+|[^\W\d_]+", spaced.lower()))


def _swapped(words: Sequence[str], ours: str, theirs: str) -> list[str]:
    """The heading with ``theirs`` for ``ours``, at either end of one of its words."""
    found = []
    for i, word in enumerate(words):
        if word == ours and (len(words) > 1 or ours != "1"):
            swaps = [theirs]
        elif len(ours) == 1 and ours != "x":
            swaps = []
        else:
            swaps = [theirs + word.removeprefix(ours)] * word.startswith(ours)
            swaps += [word.removesuffix(ours) + theirs] * word.endswith(ours)
        found += ["".join([*words[:i], swap, *words[i + 1 :]]) for swap in swaps]
    return found
