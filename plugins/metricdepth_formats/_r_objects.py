"""R's objects, as the package rdata parses them, in Python's terms. What is no data gives ""."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array
from metricdepth_formats._variables import dense, described

_LATIN_1 = 4


def _real(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _text(node: Any) -> str | None:
    node = _real(node)
    if node.info.type.name == "SYM":
        return _text(node.value)
    encoding = "latin-1" if node.info.gp & _LATIN_1 else "utf-8"
    return None if node.value is None else node.value.decode(encoding, "replace")


def pairs(node: Any) -> dict[str, Any]:
    """Return the nodes of a list of attributes, or of a workspace, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        found[str(node.tag and _text(node.tag))], node = node.value
    return found


def _bare(node: Any) -> Any:
    """Return a vector without its attributes: an array, or for a list, its nodes."""
    kind = "NIL" if node is None else (node := _real(node)).info.type.name
    if kind == "STR":
        return np.array([*map(_text, node.value)], object)
    if kind in ("LGL", "INT", "REAL", "CPLX"):  # what lies under a mask is no data
        values = node.value
        return (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.is_masked(values)
            else np.asarray(values)
        )
    return node.value if kind == "VEC" else None


def plain(node: Any) -> Any:
    import pandas as pd

    node = _real(node)
    marks, values = pairs(node.attributes), _bare(node)
    classes = set(() if (own := _bare(marks.get("class"))) is None else own)
    for kind, convert in _CLASSES.items():
        if kind in classes:
            return convert(values, marks)
    if "Dim" in marks and "Dimnames" in marks:
        return _from_sparse(marks, min(classes))
    names = None if "names" not in marks else _distinct(_bare(marks["names"]))
    if isinstance(values, list):
        return _from_list([*map(plain, values)], names)
    if values is None:
        return ""
    if "dim" in marks:
        return _from_array(values.reshape(_bare(marks["dim"]), order="F"), marks)
    if "factor" in classes:
        codes = np.nan_to_num(values.astype(float)).astype(int) - 1
        values = pd.Categorical.from_codes(codes, pd.Index(_distinct(_bare(marks["levels"]))))
    elif classes & {"Date", "POSIXct"}:
        values = pd.to_datetime(values, unit="D" if "Date" in classes else "s").to_numpy()
    return values if names is None else pd.Series(values, names)


def _distinct(names: Array) -> list[str]:
    """R's names may repeat, or be empty. Number those."""
    texts = ["" if own is None else str(own) for own in names]
    counts = Counter(texts)
    return [
        own if own and counts[own] == 1 else f"{own}{'.' * bool(own)}{k}"
        for k, own in enumerate(texts, 1)
    ]


def _from_list(items: list[Any], names: list[str] | None) -> Any:
    import pandas as pd

    if names is None:
        return items
    shapes = {getattr(own, "shape", ()) for own in items}
    is_collection = len(items) > 2 and len(shapes) == 1 and len(shapes.pop()) > 0
    if is_collection and all(np.asarray(own).dtype.kind in "biufc" for own in items):
        return pd.Series(np.fromiter(items, object), names)
    return dict(zip(names, items, strict=True))


def _axes(marks: dict[str, Any], key: str, count: int) -> list[list[str] | None]:
    axes = map(_bare, _bare(marks.get(key)) or [None] * count)
    return [None if own is None else [*map(str, own)] for own in axes]


def _from_array(values: Array, marks: dict[str, Any]) -> Any:
    import pandas as pd

    if not any(names := _axes(marks, "dimnames", values.ndim)) or values.ndim > 3:
        return values
    if values.ndim < 3:
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *names)
    rows, columns, objects = names
    if values.shape[0] != values.shape[1] == values.shape[2] and rows and columns == objects:
        return pd.Series(np.fromiter(values, object), rows)
    if objects is None:
        return values
    layers = (
        pd.DataFrame(own, rows, columns) if rows and columns else own
        for own in np.moveaxis(values, -1, 0)
    )
    return pd.Series(np.fromiter(layers, object), objects)


def _from_frame(values: Any, marks: dict[str, Any]) -> Any:
    import pandas as pd

    values = _bare(marks[".Data"]) if values is None else values
    columns = list[tuple[str, Any]]()
    for name, own in zip(_bare(marks["names"]), map(plain, values), strict=True):
        if getattr(own, "ndim", 1) == 2:  # a matrix, as scale() gives
            parts = pd.DataFrame(own).items()
            columns += [
                (name if own.shape[1] == 1 else f"{name}.{k}", part.array) for k, part in parts
            ]
        elif hasattr(own, "shape"):
            columns.append((name, getattr(own, "array", own)))
        else:
            raise DataError(f"the column {name!r} is a list; unnest it, or drop it")
    frame = pd.DataFrame(dict(enumerate(own for _, own in columns))).set_axis(
        [name for name, _ in columns], axis=1
    )
    rows = _bare(marks["row.names"])
    is_counted = rows.dtype != object and (
        np.isnan(rows[:1].astype(float)).all() or [*rows] == [*range(1, len(rows) + 1)]
    )
    return frame if is_counted else frame.set_axis([*rows])


def _from_dist(values: Array, marks: dict[str, Any]) -> Any:
    import pandas as pd
    from scipy.spatial.distance import squareform

    names = None if (labels := _bare(marks.get("Labels"))) is None else [*map(str, labels)]
    return pd.DataFrame(squareform(values), names, names)


def _from_sparse(marks: dict[str, Any], kind: str) -> Any:
    """The package Matrix names a class by its numbers, its structure and its storage."""
    import pandas as pd
    from scipy.sparse import coo_array, csc_array, csr_array

    shape, x, i, j, p = (_bare(marks.get(own)) for own in ("Dim", "x", "i", "j", "p"))
    if kind[1] not in "gs" or kind[2:] not in ("CMatrix", "RMatrix", "TMatrix", "eMatrix"):
        raise DataError(f"it holds a {kind} of the package Matrix; save as.matrix(x) instead")
    if kind[2] == "e":
        values = x.reshape(shape, order="F")
    else:
        x = np.ones(len(j if i is None else i)) if x is None else x.astype(float)
        parts = {
            "C": (csc_array, (x, i, p)),
            "R": (csr_array, (x, j, p)),
            "T": (coo_array, (x, (i, j))),
        }[kind[2]]
        values = dense(parts[0](parts[1], tuple(map(int, shape))))
    values = values + values.T - np.diag(values.diagonal()) if kind[1] == "s" else values
    rows, columns = _axes(marks, "Dimnames", 2)
    return pd.DataFrame(values, rows, columns) if rows or columns else values


def _fields(values: list[Any], marks: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(_bare(marks["names"]), values, strict=True))


def _from_fdata(values: list[Any], marks: dict[str, Any]) -> Any:
    import pandas as pd

    own = _fields(values, marks)
    return pd.DataFrame(plain(own["data"])).set_axis(
        [*map(repr, _bare(own["argvals"]).tolist())], axis=1
    )


def _newick(node: Any, shared: Array | None = None) -> str:
    """In ape, the tips are 1 to n, the root is n + 1, and each edge runs from parent to child."""
    own = _fields(_bare(node), pairs(_real(node).attributes))
    tips = _bare(own["tip.label"]) if "tip.label" in own else np.asarray(shared)
    edges, lengths = (
        _bare(own["edge"]).astype(int).reshape(2, -1).T.tolist(),
        _bare(own.get("edge.length")),
    )
    below = dict[int, list[tuple[int, str]]]()
    for k, (parent, child) in enumerate(edges):
        below.setdefault(parent, []).append(
            (child, "" if lengths is None else f":{float(lengths[k])!r}")
        )
    pieces, waiting = [], list[Any]([(len(tips) + 1, ";")])
    while waiting:
        if isinstance(item := waiting.pop(), str):
            pieces.append(item)
        elif item[0] <= len(tips):
            pieces.append("'{}'{}".format(tips[item[0] - 1].replace("'", "''"), item[1]))
        else:
            children = [part for child in below.pop(item[0]) for part in (",", child)][1:]
            waiting += [")" + item[1], *children[::-1], "("]
    return "".join(pieces)


def _from_trees(values: list[Any], marks: dict[str, Any]) -> Any:
    import pandas as pd

    trees = [_newick(own, _bare(marks.get("TipLabel"))) for own in values]
    return pd.Series(trees, _distinct(_bare(marks["names"])), object) if "names" in marks else trees


def _from_phyloseq(values: None, marks: dict[str, Any]) -> Any:
    import pandas as pd

    counts, samples, taxa = (plain(marks[own]) for own in ("otu_table", "sam_data", "tax_table"))
    lineages = {}
    if isinstance(taxa, pd.DataFrame):
        lineages = {str(name): ";".join(own.dropna()) for name, own in taxa.iterrows()}
    return described(
        counts, samples if isinstance(samples, pd.DataFrame) else pd.DataFrame(), lineages
    )


def _from_otu_table(values: Array, marks: dict[str, Any]) -> Any:
    table = _from_array(values.reshape(_bare(marks["dim"]), order="F"), marks)
    return table.T if _bare(marks["taxa_are_rows"])[0] else table


_CLASSES: dict[str, Any] = {
    "data.frame": _from_frame,
    "sample_data": _from_frame,
    "dist": _from_dist,
    "fdata": _from_fdata,
    "multiPhylo": _from_trees,
    "phyloseq": _from_phyloseq,
    "otu_table": _from_otu_table,
}
