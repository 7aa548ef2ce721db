"""R's objects, as the package rdata parses them, in Python's terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Preset
from metricdepth_formats._r_nodes import (
    Attributes,
    Node,
    attributes_of,
    distinct_names,
    named_items,
    strings,
    vector,
)
from metricdepth_formats._variables import dense, is_newick

if TYPE_CHECKING:
    import pandas as pd

Converted: TypeAlias = Any  # an array, a Series, a DataFrame, a Preset, a list, a dict or ""


def to_python(node: Node) -> Converted:
    """Convert an R object. One that holds no data, such as a function, gives ""."""
    import pandas as pd

    attributes = attributes_of(node)
    values = vector(node)
    classes = set(strings(attributes.get("class")) or ())
    for class_name, convert in _CONVERTERS.items():
        if class_name in classes:
            return convert(values, attributes)
    if "Dim" in attributes and "Dimnames" in attributes:
        return _from_matrix_package(attributes, min(classes))

    names = None
    if "names" in attributes:
        names = distinct_names(vector(attributes["names"]))
    if isinstance(values, list):
        return _from_list([to_python(item) for item in values], names)
    if values is None:
        return ""
    if "integer64" in classes:
        values = _from_integer64(values)
    if "dim" in attributes:
        return _from_array(values, attributes)

    if "factor" in classes:
        values = _from_factor(values, vector(attributes["levels"]))
    elif "Date" in classes:
        values = pd.to_datetime(values, unit="D").to_numpy()
    elif "POSIXct" in classes:
        values = pd.to_datetime(values, unit="s").to_numpy()
    return values if names is None else pd.Series(values, names)


def _from_integer64(doubles: Array) -> Array:
    """The package bit64 keeps an integer's bits in a double, and has the least one for NA."""
    integers = np.asarray(doubles, np.float64).view(np.int64)
    is_missing = integers == np.iinfo(np.int64).min
    return np.where(is_missing, np.nan, integers) if is_missing.any() else integers


def _from_factor(codes: Array, levels: Array) -> pd.Categorical:
    """A level that is blank, or is NA as addNA makes it, is a missing label."""
    import pandas as pd

    labels = np.array([None, *(level or None for level in levels)], object)
    known = dict.fromkeys(filter(None, labels))
    return pd.Categorical(labels[np.nan_to_num(codes).astype(int)], list(known))


def _from_list(items: list[Converted], names: list[str] | None) -> Converted:
    """A named list of three or more numeric arrays of one shape is a sample. Others are dicts."""
    import pandas as pd

    if names is None:
        return items
    if items and all(map(is_newick, items)):
        return pd.Series(items, names, object)
    shapes = {getattr(item, "shape", ()) for item in items}
    is_collection = len(items) > 2 and len(shapes) == 1 and () not in shapes
    if is_collection and all(np.asarray(item).dtype.kind in "biufc" for item in items):
        return pd.Series(np.fromiter(items, object), names)
    return dict(zip(names, items, strict=True))


def _axis_names(dimnames: Node | None, ndim: int) -> list[list[str] | None]:
    axes = vector(dimnames) or [None] * ndim
    return [strings(axis) for axis in axes]


def _from_array(flat: Array, attributes: Attributes) -> Converted:
    """Shape an array, and keep the names of its axes. A named stack of matrices is a Series."""
    import pandas as pd

    values = flat.reshape(vector(attributes["dim"]), order="F")
    names = _axis_names(attributes.get("dimnames"), values.ndim)
    if not any(names) or values.ndim > 3:
        return values
    if values.ndim == 1:
        return pd.Series(values, names[0])
    if values.ndim == 2:
        return pd.DataFrame(values, names[0], names[1])

    first, second, last = names
    has_square_slices = values.shape[0] != values.shape[1] == values.shape[2]
    if has_square_slices and first and second == last:  # the objects come first
        return pd.Series(np.fromiter(values, object), first)
    if last is None:
        return values
    matrices = list(np.moveaxis(values, -1, 0))
    if first and second:
        matrices = [pd.DataFrame(matrix, first, second) for matrix in matrices]
    return pd.Series(np.fromiter(matrices, object), last)


def _from_frame(nodes: list[Node] | None, attributes: Attributes) -> pd.DataFrame:
    import pandas as pd

    if nodes is None:  # an S4 class that extends data.frame
        nodes = vector(attributes[".Data"])
    names = []
    columns = []
    for name, node in zip(vector(attributes["names"]), nodes, strict=True):
        column = to_python(node)
        if getattr(column, "ndim", 1) == 2:  # a matrix, as scale() gives
            for label, part in pd.DataFrame(column).items():
                names.append(name if column.shape[1] == 1 else f"{name}.{label}")
                columns.append(part.array)
        elif hasattr(column, "shape"):
            names.append(name)
            columns.append(getattr(column, "array", column))
        else:
            raise DataError(f"the column {name!r} is a list; unnest it, or drop it")
    # Names may repeat, so they cannot be the keys.
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    row_names = vector(attributes["row.names"])
    return frame if _are_row_numbers(row_names) else frame.set_axis(list(row_names))


def _are_row_numbers(row_names: Array) -> bool:
    """Whether rows are only numbered 1 to n. R's short form for that starts with NA."""
    if row_names.dtype == object:
        return False
    if np.isnan(row_names[:1].astype(float)).all():
        return True
    return list(row_names) == list(range(1, len(row_names) + 1))


def _from_dist(values: Array, attributes: Attributes) -> pd.DataFrame:
    import pandas as pd
    from scipy.spatial.distance import squareform

    names = strings(attributes.get("Labels"))
    return pd.DataFrame(squareform(values), names, names)


def _from_matrix_package(attributes: Attributes, class_name: str) -> Converted:
    """Convert a matrix of the package Matrix.

    The letters of a class such as dgCMatrix give its kind of numbers; its structure, general or
    symmetric; and its storage: by Columns, by Rows, as Triplets, or "e" for dense.
    """
    import pandas as pd
    from scipy.sparse import coo_array, csc_array, csr_array

    shape, x, i, j, p = (vector(attributes.get(slot)) for slot in ("Dim", "x", "i", "j", "p"))
    structure = class_name[1]
    storage = class_name[2:]
    if structure not in "gs" or storage not in ("CMatrix", "RMatrix", "TMatrix", "eMatrix"):
        raise DataError(f"it holds a {class_name} of the package Matrix; save as.matrix(x) instead")

    if storage == "eMatrix":
        values = x.reshape(shape, order="F")
    else:
        if x is None:  # a pattern matrix stores only where its entries are
            x = np.ones(len(j if i is None else i))
        x = x.astype(float)
        shape = tuple(map(int, shape))
        if storage == "CMatrix":
            values = dense(csc_array((x, i, p), shape))
        elif storage == "RMatrix":
            values = dense(csr_array((x, j, p), shape))
        else:
            values = dense(coo_array((x, (i, j)), shape))
    if structure == "s":  # one triangle is stored
        values = values + values.T - np.diag(values.diagonal())
    rows, columns = _axis_names(attributes["Dimnames"], 2)
    return pd.DataFrame(values, rows, columns) if rows or columns else values


def _from_fdata(nodes: list[Node], attributes: Attributes) -> pd.DataFrame:
    """Return a row for each curve, with the points of the grid as the columns' names."""
    import pandas as pd

    fields = named_items(nodes, attributes)
    curves = pd.DataFrame(to_python(fields["data"]))
    grid = [repr(point) for point in vector(fields["argvals"]).tolist()]
    return curves.set_axis(grid, axis=1)


def _newick(nodes: list[Node], attributes: Attributes, shared_tips: Array | None = None) -> str:
    """Write a tree of the package ape as Newick text.

    In ape, the tips are 1 to n, the root is n + 1, and each edge runs from parent to child.
    """
    fields = named_items(nodes, attributes)
    tips = vector(fields["tip.label"]) if "tip.label" in fields else np.asarray(shared_tips)
    edges = vector(fields["edge"]).astype(int).reshape(2, -1).T.tolist()
    lengths = vector(fields.get("edge.length"))

    # A subtree is its top node, and the text that follows it.
    children: dict[int, list[tuple[int, str]]] = {}
    for edge, (parent, child) in enumerate(edges):
        suffix = "" if lengths is None else f":{float(lengths[edge])!r}"
        children.setdefault(parent, []).append((child, suffix))

    # A stack of text and subtrees that are still to write. Deep trees would overflow recursion.
    stack: list[str | tuple[int, str]] = [(len(tips) + 1, ";")]
    pieces = []
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            pieces.append(item)
            continue
        top, suffix = item
        if top <= len(tips):
            label = tips[top - 1].replace("'", "''")
            pieces.append(f"'{label}'{suffix}")
        else:
            first, *others = children.pop(top)
            stack.append(")" + suffix)
            for subtree in reversed(others):
                stack += [subtree, ","]
            stack += [first, "("]
    return "".join(pieces)


def _from_trees(nodes: list[Node], attributes: Attributes) -> pd.Series | list[str]:
    import pandas as pd

    shared_tips = vector(attributes.get("TipLabel"))
    trees = [_newick(vector(node), attributes_of(node), shared_tips) for node in nodes]
    if "names" not in attributes:
        return trees
    return pd.Series(trees, distinct_names(vector(attributes["names"])), object)


def _from_phyloseq(_values: None, attributes: Attributes) -> Preset:
    import pandas as pd

    counts = to_python(attributes["otu_table"])
    metadata = to_python(attributes["sam_data"])
    taxa = to_python(attributes["tax_table"])
    labels = metadata.reindex(counts.index) if isinstance(metadata, pd.DataFrame) else None
    lineages = {}
    if isinstance(taxa, pd.DataFrame):
        lineages = {str(taxon): ";".join(ranks.dropna()) for taxon, ranks in taxa.iterrows()}
    return Preset(counts, taxonomy=lineages, labels=labels)


def _from_otu_table(values: Array, attributes: Attributes) -> Converted:
    table = _from_array(values, attributes)
    return table.T if vector(attributes["taxa_are_rows"])[0] else table


# By R's class. Each takes an object's `vector` and its attributes.
_CONVERTERS: dict[str, Callable[..., Converted]] = {
    "data.frame": _from_frame,
    "sample_data": _from_frame,
    "dist": _from_dist,
    "fdata": _from_fdata,
    "multiPhylo": _from_trees,
    "phylo": _newick,
    "phyloseq": _from_phyloseq,
    "otu_table": _from_otu_table,
}
