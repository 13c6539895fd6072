"""Read a Landscape or a Network from the tables that an ecologist keeps."""

import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import Landscape
from patchdyn.landscape.network import SLACK, Network
from patchdyn.tables import coordinates, formats, pairs
from patchdyn.tables.columns import FilePath, Table, file_path, is_number, plain_rows
from patchdyn.tables.names import Roll, names_in, rolls

if TYPE_CHECKING:
    from patchdyn.tables.gis import Layer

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


# Headings are compared in lower case, without units, spaces or punctuation. These
# come first; where none is present, ``headings.by_rule`` decides.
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
LINKS = pairs.ENDS | {
    "share": ["share", "shares", "fraction", "proportion", "probability", "weight"],
}
_DISTANCES = pairs.ENDS | {"distance": ["distance", "dist", "neardist"]}


def read_patches(
    path: FilePath,
    distances: FilePath | None = None,
    between: str = "edges",
    *,
    name: str | None = None,
    area: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    source: str | None = None,
    target: str | None = None,
    distance: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Landscape:
    """Read patches from a table of areas and coordinates, or from a GIS file.

    Polygons are measured ``between`` their ``"edges"`` or their ``"centres"``.
    ``distances`` is a file with a matrix or a list of pairs, to be used instead.
    ``layer`` picks one of several layers, and ``crs`` replaces the file's own. The
    other keywords name columns. Rows that lack a number are left out with a warning,
    and listed in ``source.left_out``.

    >>> from patchdyn.resources import data_path
    >>> meadows = read_patches(data_path("examples/meadows.csv"))
    >>> len(meadows.names), meadows.source.units
    (80, {'x': 'km', 'y': 'km', 'area': 'ha'})
    """
    path, keyed = file_path(path), distances is not None
    between = checks.one_of("between", between, ("edges", "centres"))
    named = {"name": name, "area": area, "x": x, "y": y, "lon": lon, "lat": lat}
    ends = {"source": source, "target": target, "distance": distance}
    _unused(ends if not keyed else {}, "there is no file of distances")
    gis, units = None, {}
    if layers := formats.layers_in(path):
        _unused({"x": x, "y": y, "lon": lon, "lat": lat}, f"{path} holds shapes")
        gis = _layer(path, layers, PATCHES, named, layer, crs, decimal, encoding, keyed)
        table, xy, areas, geographic = gis.table, gis.xy, gis.area, gis.geographic
        units = {"x": gis.unit, "y": gis.unit} if gis.unit else {}
        if areas is None or area:
            table.use("area")
            areas = table.numbers({"area": NOT_NEGATIVE})[:, 0]
        elif gis.unit:
            units["area"] = f"{gis.unit}2"
    else:
        _unused({"layer": layer, "crs": crs}, f"{path} is a table")
        bare = _nodes(path, decimal, encoding) if keyed and not area else None
        table = bare or Table(path, PATCHES, named, decimal, encoding)
        xy, areas, geographic = _columns(table, keyed)

    names = names_in(table)
    placed: Any = ~np.isnan(xy).any(axis=1)
    kept = np.flatnonzero(~np.isnan(areas) & (placed | keyed))
    left_out = _account(table, names, areas, kept)
    read = table.source(left_out)
    read, tables = replace(read, units=read.units | units), [table]
    apart: Any = None
    if distances is not None:
        listing, roll, matrix = _distances(distances, table, names, ends, encoding)
        apart, tables = matrix[kept][:, kept], [table, listing]
        unit = {"distance": listing.unit("distance") if listing.used else ""}
        how = _described(listing, roll)
        read = replace(read, distances=how, units=read.units | unit)
    elif gis and gis.area is not None:
        apart = gis.distances(kept, between)
        read = replace(read, distances=f"between the polygons' {between}")
    for each in tables:
        for note in each.notes:
            warnings.warn(f"{each.path.name}: {note}", stacklevel=2)
    drawn = placed[kept].all()
    return Landscape(
        xy[kept] if drawn else None,
        areas[kept],
        [names[i] for i in kept],
        geographic=geographic,
        source=read,
        distances=apart,
        shapes=gis.shapes[kept] if gis and gis.area is not None and drawn else None,
    )


def _unused(keywords: Mapping[str, Any], reason: str) -> None:
    for keyword, value in keywords.items():
        if value is not None:
            raise ValueError(f"{keyword} must be None, since {reason}, got {value!r}")


def _layer(path: Path, *arguments: Any) -> "Layer":
    try:
        from patchdyn.tables.gis import Layer
    except ImportError as error:
        raise ValueError(
            f"{path} is a GIS file, which needs pyogrio, shapely and pyproj: in "
            f'patchdyn\'s folder, run pip install ".[gis]" ({error})'
        ) from None
    return Layer(path, *arguments)


def _nodes(path: Path, decimal: str | None, encoding: str | None) -> Table | None:
    """A table with no header: names and areas, as Conefor keeps them, or areas."""
    for sheet, rows in plain_rows(path, encoding)[:1]:
        width = max(len(cells) for _, cells in rows)
        headed = (rows[0][0] > 1 and width == 1) or not is_number(rows[0][1][-1], True)
        if width <= 2 and not headed:
            given = sheet, ["name", "area"][-width:], rows
            return Table(path, PATCHES, {}, decimal, given=given)
    return None


def _columns(table: Table, optional: bool) -> tuple[Array, Array, bool]:
    """Coordinates (NaN if ``optional`` and absent), areas, and whether in degrees."""
    planar, spherical = ("x", "y"), ("lon", "lat")
    choices = [pair for pair in (planar, spherical) if table.named.keys() & pair]
    choices += [
        pair
        for usual in (True, False)
        for pair in (planar, spherical)
        if all(table.has(role, usual) for role in pair)
    ]
    if optional and not choices:
        table.use("area")
        areas = table.numbers({"area": NOT_NEGATIVE})[:, 0]
        return np.full((len(areas), 2), np.nan), areas, False
    if not choices:
        raise ValueError(
            f"{table.path} must have one column for x and one for y, but has no such "
            f"pair among: {table.header}. Name them with x=..., y=... or lon=..., "
            "lat=..., or give a file of distances=..."
        )
    for role in (*(axes := choices[0]), "area"):
        table.use(role)
    units = [table.unit(role) for role in axes]
    geographic = axes == spherical or bool(re.search("deg|°|^dd$", units[0]))
    if len({hit.groups() for hit in map(LENGTH.fullmatch, units) if hit}) > 1:
        raise ValueError(f"{table.path} must give x and y in one unit, got {units}")
    limits = coordinates.DEGREES.values() if geographic else [ANY, ANY]
    numbers = table.numbers(
        {**dict(zip(axes, limits, strict=True)), "area": NOT_NEGATIVE}
    )
    if not geographic and not optional:
        hit = LENGTH.fullmatch(units[0])
        unit = "".join(filter(None, hit.groups())) if hit else ""
        table.notes += filter(None, [coordinates.doubt(table, numbers[:, :2], unit)])
    return numbers[:, :2], numbers[:, 2], geographic


def _account(table: Table, names: list[str], areas: Array, kept: Any) -> list[str]:
    """Note the rows that add nothing, and return the names of those left out."""
    for index in kept.tolist():
        number, cells = table.rows[index]
        if label := SUMMARY.fullmatch(names[index]) or SUMMARY.fullmatch(str(cells[0])):
            raise ValueError(
                f"{table.path}, row {number}: must be a patch, not a summary of "
                f"others, got {label[0]!r}"
            )
    if not len(kept):
        raise ValueError(
            f"{table.path} must have a row with an area and coordinates, got none"
        )
    left_out = [names[i] for i in np.setdiff1d(range(len(names)), kept)]
    if left_out:
        table.notes.append(
            f"left out {len(left_out):,} of {len(names):,} rows that lack an area or "
            f"a coordinate: {_some(left_out)}"
        )
    if empty := [names[i] for i in kept[areas[kept] == 0]]:
        table.notes.append(
            f"{len(empty):,} of {len(kept):,} patches have an area of zero, and so "
            f"add nothing: {_some(empty)}"
        )
    return left_out


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:5])) + ", ..." * (len(names) > 5)


def _distances(
    path: FilePath,
    patches: Table,
    names: list[str],
    named: Mapping[str, str | None],
    encoding: str | None,
) -> tuple[Table, Roll, Any]:
    """The distances among all rows, by the first column of ids that fits the file."""
    errors = []
    start = formats.start_of(file_path(path))[:2000].replace(b"\0", b"")
    for roll in rolls(patches, names, by_fid=b"_fid" in start.lower()):
        try:
            table = pairs.open_pairs(
                path, roll, _DISTANCES, named, patches.decimal, encoding
            )
            if table.used and "name" not in patches.used:
                table.notes.append(f"its patches are taken to be {roll.where}")
            return table, roll, pairs.distances_of(table, roll)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _described(table: Table, roll: Roll) -> str:
    columns = ", ".join(repr(table.header[i]) for i in table.used.values())
    shape = f"pairs under {columns}" if columns else "a matrix, from rows to columns"
    return f"from {table.path.name}: {shape}, matched to {roll.where}"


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

    The links may also be a square matrix, in which rows send to columns.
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
    rates = _complete(patches, {"R": ANY, "P": NOT_NEGATIVE, "S": SHARE})
    if not len(rates):
        raise ValueError(f"{patches.path} must have a row for each patch, got none")
    names = names_in(patches)
    ends = {"source": source, "target": target, "share": share}
    roll = rolls(patches, names)[0]
    links = pairs.open_pairs(links_path, roll, LINKS, ends, decimal, encoding)
    if links.used and "name" not in patches.used:
        # Row numbers could match the wrong links.
        raise ValueError(
            f"{patches.path} must have one column for name, but has none among: "
            f"{patches.header}. Name it with the keyword name=..."
        )
    matrix = (_listed_shares if links.used else _square_shares)(links, roll)

    xy = None
    if patches.has("x") and patches.has("y"):
        # The coordinates serve only for the map.
        with suppress(ValueError):
            patches.use("x", first=True)
            patches.use("y", first=True)
            xy = checks.array("xy", patches.numbers({"x": ANY, "y": ANY}))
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


def _listed_shares(links: Table, roll: Roll) -> sparse.csr_array:
    shares = links.numbers({"share": SHARE})[:, 0]
    for index in np.flatnonzero(np.isnan(shares)).tolist():
        raise links.error(index, "share", "must be a number")
    ends = [roll.column(links, role) for role in ("target", "source")]
    seen, sent = set(), np.zeros(len(roll.names))
    for index, link in enumerate(zip(*ends, strict=True)):
        origin = roll.names[link[1]]
        if link in seen:
            raise links.error(
                index, "target", f"must not repeat a link from {origin!r}"
            )
        seen.add(link)
        sent[link[1]] += shares[index]
        if sent[link[1]] > 1 + SLACK:
            problem = f"must not take the shares from {origin!r} above 1"
            raise links.error(index, "share", problem)
    return sparse.csr_array((shares, np.array(ends, int)), (len(sent),) * 2)


def _square_shares(links: Table, roll: Roll) -> Array:
    shares = np.nan_to_num(pairs.matrix_of(links, roll, SHARE))
    for i in np.flatnonzero(shares.sum(axis=1) > 1 + SLACK).tolist():
        raise ValueError(
            f"{links.path}: rows send to columns, so the row of {roll.names[i]!r} must "
            f"sum to at most 1, got {shares[i].sum():g}"
        )
    return shares.T
