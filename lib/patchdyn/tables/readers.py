"""Read a Landscape or a Network from the tables that an ecologist keeps."""

import math
import re
import warnings

import numpy as np
from scipy import sparse

from patchdyn.landscape import Landscape
from patchdyn.landscape.network import SLACK, Network
from patchdyn.tables.columns import FilePath, Table

ANY, NOT_NEGATIVE, SHARE = (-math.inf, math.inf), (0, math.inf), (0, 1)


def _axis(letter: str, direction: str, number: int) -> list[str]:
    forms = "{} {}coord {}coordinate coord{} point{} centroid{} {}centroid utm{} {}utm"
    names = forms.replace("{}", letter).split()
    return [
        *names,
        direction,
        f"{direction}ing",
        f"utm{direction[0]}",
        f"utm{direction}ing",
        f"coordsx{number}",
    ]


# Headings are compared in lower case, without units, spaces or punctuation.
NAME = ["name", "patchname", "sitename", "patch", "patchid", "site", "siteid", "reach"]
NAME += ["node", "nodeid", "id", "code", "label", "fid", "objectid"]
SUMMARY = re.compile(r"((grand )?totals?( area)?|sum|mean|average):?", re.IGNORECASE)
LENGTH = re.compile(r"(k)?(?:ilo)?(m)(?:et(?:re|er)s?)?|(ft|mi)")
PLANAR = {"x": _axis("x", "east", 1), "y": _axis("y", "north", 2)}
PATCHES = {
    "name": NAME,
    "area": [
        "area",
        "areas",
        "patcharea",
        "shapearea",
        "size",
        "patchsize",
        "ha",
        "hectares",
    ],
    **PLANAR,
    "lon": ["lon", "long", "lng", "longitude", "decimallongitude"],
    "lat": ["lat", "latitude", "decimallatitude"],
}
RATES = {
    "name": NAME,
    "R": ["r", "growth", "growthrate"],
    "P": ["p", "emigration", "emigrationrate"],
    "S": ["s", "survival", "survivalrate"],
    **PLANAR,
}
LINKS = {
    "source": ["from", "source", "origin", "frompatch", "fromid", "fromnode"],
    "target": ["to", "target", "destination", "topatch", "toid", "tonode"],
    "share": ["share", "shares", "fraction", "proportion", "probability", "weight"],
}


def read_patches(
    path: FilePath,
    *,
    name: str | None = None,
    area: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Landscape:
    """Read a table with a row for each patch: its area, and x and y or lon and lat.

    The keywords name columns whose headings are not the usual ones. Rows that lack
    a number are left out with a warning, and listed in ``source.left_out``.

    >>> from patchdyn.resources import data_path
    >>> meadows = read_patches(data_path("examples/meadows.csv"))
    >>> len(meadows.names), meadows.source.units
    (80, {'x': 'km', 'y': 'km', 'area': 'ha'})
    """
    named = {"name": name, "area": area, "x": x, "y": y, "lon": lon, "lat": lat}
    table = Table(path, PATCHES, named, decimal, encoding)
    spherical = (
        table.has("lon")
        and table.has("lat")
        and not (table.has("x") and table.has("y"))
    )
    axes = ("lon", "lat") if (spherical or lon or lat) and not (x or y) else ("x", "y")
    for role in (*axes, "area"):
        table.use(role)
    units = [table.unit(role) for role in axes]
    geographic = axes[0] == "lon" or bool(re.search("deg|°|^dd$", units[0]))
    if len({hit.groups() for hit in map(LENGTH.fullmatch, units) if hit}) > 1:
        raise ValueError(f"{table.path} must give x and y in one unit, got {units}")

    limits = [(-180, 360), (-90, 90)] if geographic else [ANY, ANY]
    numbers = table.numbers(
        {**dict(zip(axes, limits, strict=True)), "area": NOT_NEGATIVE}
    )
    names = np.array(_names(table), dtype=object)
    whole = ~np.isnan(numbers).any(axis=1)
    for index in np.flatnonzero(whole).tolist():
        number, cells = table.rows[index]
        if label := SUMMARY.fullmatch(names[index]) or SUMMARY.fullmatch(str(cells[0])):
            raise ValueError(
                f"{table.path}, row {number}: must be a patch, not a summary of "
                f"others, got {label[0]!r}"
            )
    if not whole.any():
        raise ValueError(
            f"{table.path} must have a row with an area and coordinates, got none"
        )
    left_out = names[~whole].tolist()
    if left_out:
        first = ", ".join(map(repr, left_out[:5])) + ", ..." * (len(left_out) > 5)
        warnings.warn(
            f"{table.path.name}: left out {len(left_out):,} of {len(names):,} rows "
            f"that lack an area or a coordinate: {first}",
            stacklevel=2,
        )
    return Landscape(
        numbers[whole, :2],
        numbers[whole, 2],
        names[whole],
        geographic=geographic,
        source=table.source(left_out),
    )


def read_network(
    patches_path: FilePath,
    links_path: FilePath,
    *,
    name: str | None = None,
    R: str | None = None,
    P: str | None = None,
    S: str | None = None,
    source: str | None = None,
    target: str | None = None,
    share: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a table of patches (name, R, P, S) and one of links (from, to, share).

    The keywords name columns whose headings are not the usual ones. A missing
    number is an error here, since leaving a patch out would cut its links too.

    >>> from patchdyn.resources import data_path
    >>> folder = data_path("examples")
    >>> river = read_network(folder / "river_patches.csv", folder / "river_links.csv")
    >>> round(river.growth_rate(), 4)
    -0.167
    """
    patches = Table(
        patches_path, RATES, {"name": name, "R": R, "P": P, "S": S}, decimal, encoding
    )
    links = Table(
        links_path,
        LINKS,
        {"source": source, "target": target, "share": share},
        decimal,
        encoding,
    )
    rates = _complete(patches, {"R": ANY, "P": NOT_NEGATIVE, "S": SHARE})
    if not len(rates):
        raise ValueError(f"{patches.path} must have a row for each patch, got none")
    names = _names(patches)
    if "name" not in patches.used:
        patches.use("name")  # refuses: row numbers could match the wrong links
    shares = _complete(links, {"share": SHARE})[:, 0]

    column = patches.header[patches.used["name"]]
    place, ends = {text: i for i, text in enumerate(names)}, []
    for role in ("target", "source"):
        links.use(role)
        for index, text in enumerate(links.texts(role)):
            if text not in place:
                raise links.error(
                    index,
                    role,
                    f"must be a name in column {column!r} of {patches.path.name}",
                )
        ends.append([place[text] for text in links.texts(role)])
    seen, sent = set(), np.zeros(len(names))
    for index, link in enumerate(zip(*ends, strict=True)):
        if link in seen:
            raise links.error(
                index, "target", f"must not repeat a link from {names[link[1]]!r}"
            )
        seen.add(link)
        sent[link[1]] += shares[index]
        if sent[link[1]] > 1 + SLACK:
            problem = f"must not take the shares from {names[link[1]]!r} above 1"
            raise links.error(index, "share", problem)

    xy = None
    if patches.has("x") and patches.has("y"):
        patches.use("x", first=True)
        patches.use("y", first=True)
        xy = patches.numbers({"x": ANY, "y": ANY})
        xy = None if np.isnan(xy).any() else xy
    matrix = sparse.csr_array((shares, np.array(ends, int)), (len(names),) * 2)
    growth, leaving, survival = rates.T
    return Network(
        growth, leaving, survival, matrix, names=names, xy=xy, source=patches.source()
    )


def _complete(table: Table, limits: dict[str, tuple[float, float]]) -> np.ndarray:
    for role in limits:
        table.use(role)
    numbers = table.numbers(limits)
    for index, column in np.argwhere(np.isnan(numbers)):
        raise table.error(index, list(limits)[column], "must be a number")
    return numbers


def _names(table: Table) -> list[str]:
    """Each row's name: its column's, or an unused first column's, or 1, 2, ..."""
    first_cells = [str(cells[0]) for _, cells in table.rows]
    labels = {
        cell for cell in first_cells if not re.fullmatch(r"(-?\d*[.,]\d+)?", cell)
    }
    if table.has("name"):
        table.use("name", first=True)
    elif 0 not in table.used.values() and len(labels) == len(first_cells):
        table.used["name"] = 0
    else:
        return [str(count) for count in range(1, len(table.rows) + 1)]
    rows: dict[str, int] = {}
    for index, text in enumerate(table.texts("name")):
        number = table.rows[index][0]
        if (first := rows.setdefault(text or f"row {number}", number)) != number:
            raise table.error(index, "name", f"must not repeat the name in row {first}")
    return list(rows)
