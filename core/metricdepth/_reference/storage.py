"""A reference as plain data, and as a file. docs/saved-files.md describes the format."""

import contextlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.disk import damaged, read_array, write_whole
from metricdepth._base.errors import DataError, PluginError, placed, quiet
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.computed import confirm_space
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry, is_precomputed, resolved
from metricdepth._data.given import clean_matrix
from metricdepth._data.objects import Objects, checked
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Absent
from metricdepth._points.design.basis import Basis
from metricdepth._points.design.covariates import Covariates
from metricdepth._points.trend import Trend
from metricdepth._reference import migrations
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.codec import Unstorable, decode, encode
from metricdepth._reference.model import Model
from metricdepth._reference.options import Options
from metricdepth._registry.discovery import OWN
from metricdepth._registry.naming import identify, is_same, title_of
from metricdepth._registry.table import build, entries
from metricdepth._running.limits import check_bytes, check_size

File: TypeAlias = "str | os.PathLike[str] | IO[bytes]"

FORMAT = 3
_INDEX = "reference.json"
_FORM_KEYS = ["columns", "table", "is_mapping", "taxonomy"]  # the fields of `Objects` so named
_DATA_KEYS = ["labels", "distances", "first_row", "held_out", "options", "monitor", *_FORM_KEYS]
_ZIP_HEADER = 30  # bytes before the first member's name
_QUICK_SECONDS = 1.0  # for all distances: a file holds none that can be computed this soon
_QUICK_PAIR_SECONDS = 2e-8  # for one distance: reading it would be no quicker


def to_state(model: Model) -> dict[str, Any]:
    """Return a model as plain data, apart from its space and its depths."""
    belonging = model.belonging
    distances = model.support.matrix
    anchors = model.anchors
    if anchors is not None:
        distances = np.hstack([distances, model.fitted.rows[:, len(distances) :]])
    sample = model.distances.sample
    return {
        "format": FORMAT,
        "options": _options_state(model) or None,
        "space": model.sample.space,
        "depth": model.depth.depth,
        "title": model.depth.name,
        "belonging_depth": None if belonging is model else belonging.depth.name,
        "labels": sample.labels,
        **_objects_state(sample.objects),
        "anchors": None if anchors is None else anchors.given,
        "distances": distances,
        "held_out": belonging.calibration_scores,
    }


def _objects_state(objects: Objects | None) -> dict[str, Any]:
    if objects is None:
        return dict.fromkeys(["columns", "objects", "table", "is_mapping", "taxonomy"])
    return {
        "columns": objects.columns,
        "objects": objects.given,
        "table": objects.table if offers(objects.geometry.space, "rows") else None,
        "is_mapping": objects.is_mapping,
        "taxonomy": objects.taxonomy,
    }


def _options_state(model: Model) -> dict[str, Any]:
    """With landmarks, only their weights, subjects and covariates are kept."""
    options: dict[str, Any] = {}
    if model.has_landmarks:
        options["members"] = model.n
        options["seed"] = model.options.seed
        options["latest"] = model.belonging.latest_rows
    if model.weights is not None:
        options["weights"] = model.weights
    if model.subjects is not None:
        options["subjects"] = model.subjects
    if model.residuals is not None and model.options.covariates is not None:
        options["covariates"] = _covariates_state(model.options.covariates, model.residuals.values)
        options["trend"] = _trend_state(model.residuals.trend)
    return options


@quiet()
def from_state(state: dict[str, Any]) -> Model:
    """Check the parts as any input is checked. Only distances that were left out are computed."""
    _check_format(state["format"])
    state = migrations.upgraded_reference(state)
    rows = state["distances"]
    n = len(state["first_row"] if rows is None else rows)
    check_size(n, n)
    sample, anchors = _sample_and_anchors(state, n)
    _check_parts_fit(state, n, sample, anchors)

    depth = DepthAdapter(state["depth"], state["belonging_depth"])
    depth.name = state["title"]
    if anchors is not None and not offers(depth.depth, "anchors"):
        raise DataError(f"it was saved with a depth that has anchors, and {depth.name} has none")

    if rows is None:
        confirm_space(sample.need_objects(), state["first_row"])
        rows = Distances(sample).matrix
        support = Distances.known(sample, rows)
    else:
        support = Distances.known(sample, clean_matrix(rows[:, :n], state["labels"]))
        support.doubts_space = state.get("doubts_space", False)

    with damaged("reference"):
        model = _model_from(support, depth, state.get("options") or {})
    model.restore_anchors(anchors, None if anchors is None else rows[:, n:])
    model.belonging.latest_rows = (state.get("options") or {}).get("latest")
    if state["held_out"] is not None:
        model.belonging.restore_calibration(state["held_out"])
    return model


def _sample_and_anchors(state: dict[str, Any], n: int) -> tuple[Sample, Objects | None]:
    if is_precomputed(state["space"]):
        return Sample(n, state["labels"]), None
    geometry = Geometry(state["space"])
    objects = checked(geometry, state["objects"], state["labels"])
    form: dict[str, Any] = {name: state.get(name) for name in _FORM_KEYS}
    sample = Sample.of(replace(objects, **form))
    if state["anchors"] is None:
        return sample, None
    return sample, checked(geometry, state["anchors"], role="anchor")


def _check_parts_fit(
    state: dict[str, Any], n: int, sample: Sample, anchors: Objects | None
) -> None:
    """Refuse a state whose objects, labels, distances and scores are not all of ``n`` members."""
    width = n if state["distances"] is None else state["distances"].shape[1]
    anchor_count = 0 if anchors is None else len(anchors)
    sizes = {sample.n, width - anchor_count}
    if state["labels"] is not None:
        sizes.add(len(state["labels"]))
    held_out = np.zeros((n, 2)) if state["held_out"] is None else state["held_out"]
    if sizes != {n} or held_out.shape != (n, 2) or not np.isfinite(held_out).all():
        raise DataError("the parts of this reference do not fit together; save it again")


def _model_from(support: Distances, depth: DepthAdapter, stored: dict[str, Any]) -> Model:
    """Return the model with the options that `_options_state` stored."""
    has_landmarks = "members" in stored
    covariates = None
    trend = None
    if "covariates" in stored:
        covariates = _covariates_from(stored["covariates"])
        trend = _trend_from(stored["trend"])
    options = Options(
        landmarks=support.n if has_landmarks else None,
        seed=stored.get("seed", 0),
        weights=stored.get("weights"),
        covariates=covariates,
        subjects=stored.get("subjects"),
    )
    whole = Distances(Absent(stored["members"], support.sample)) if has_landmarks else support
    return Model.from_saved(whole, support, depth, options, trend)


def _covariates_state(covariates: Covariates, values: Array) -> dict[str, Any]:
    return {
        "names": covariates.names,
        "levels": covariates.levels,
        "are_times": covariates.are_times,
        "values": values,
        "ranges": covariates.ranges,
    }


def _covariates_from(state: dict[str, Any]) -> Covariates:
    return Covariates(
        names=state["names"],
        levels=state["levels"],
        are_times=state["are_times"],
        values=state["values"],
        ranges=state["ranges"],
    )


def _trend_state(trend: Trend) -> dict[str, Any]:
    return {
        "levels": trend.basis.levels,
        "knots": trend.basis.knots,
        "crossed": trend.basis.crossed,
        "evened": trend.basis.evened,
        "unit": trend.unit,
        "power": trend.power,
        "weights": trend.weights,
        "penalty": trend.penalty,
        "spread": trend.spread,
        "widths": trend.widths,
        "shape": trend.shape,
        "ranges": trend.ranges,
        "robustness": trend.robustness,
    }


def _trend_from(state: dict[str, Any]) -> Trend:
    return Trend(
        basis=Basis(state["levels"], state["knots"], state["crossed"], state["evened"]),
        unit=state["unit"],
        power=state["power"],
        weights=state["weights"],
        penalty=state["penalty"],
        spread=state["spread"],
        widths=state["widths"],
        shape=state["shape"],
        ranges=state["ranges"],
        robustness=state["robustness"],
    )


def _check_format(number: int) -> None:
    if number > FORMAT:
        raise DataError(
            f"this reference has format {number}, and this release of metricdepth reads formats "
            f"up to {FORMAT}; upgrade metricdepth"
        )


def _has_quick_distances(model: Model) -> bool:
    """Whether to compute the distances again on loading. A space must know its speed for that."""
    objects = model.support.sample.objects
    if objects is None or model.anchors or not offers(objects.geometry.space, "pair_cost"):
        return False
    seconds = objects.pair_cost * len(objects) ** 2 / 2
    return seconds < _QUICK_SECONDS or objects.pair_cost < _QUICK_PAIR_SECONDS


def write(model: Model, monitor: dict[str, Any] | None, stream: IO[bytes]) -> None:
    """Write a reference, and with it the progress of any ``monitor``."""
    state: dict[str, Any] = to_state(model) | {"monitor": monitor}
    if _has_quick_distances(model):
        state |= {"distances": None, "first_row": state["distances"][0]}
    arrays: list[Array] = []
    index = {name: state[name] for name in ("format", "title", "belonging_depth")}
    index |= {kind: _describe(kind, state[kind], arrays) for kind in ("space", "depth")}
    try:
        index |= {name: encode(state.get(name), arrays) for name in _DATA_KEYS}
    except Unstorable as error:
        raise DataError(f"a label of type {error} cannot be saved; make it a string") from None
    for name in ("objects", "anchors"):
        index[name] = _encode_objects(state[name], state["space"], arrays)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(index))
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _describe(kind: str, plugin: Any, arrays: list[Array]) -> dict[str, Any]:
    """Return a name and options; or for a plugin without those, its title."""
    if is_precomputed(plugin):
        return {"name": "precomputed", "options": {}}
    with contextlib.suppress(Unstorable):
        origin = identify(kind, plugin)
        if origin:
            name, options = origin
            return {
                "name": name,
                "package": type(plugin).__module__.partition(".")[0],
                "version": _version(kind, name),
                "options": {k: encode(options[k], arrays) for k in sorted(options)},
            }
    return {"name": None, "title": title_of(plugin)}


def _version(kind: str, name: str) -> str | None:
    for entry in entries():
        if (entry.kind, entry.name) == (kind, name):
            return entry.version
    return None


def _encode_objects(given: Any, space: SpaceLike, arrays: list[Array]) -> dict[str, Any] | None:
    """Store objects as they were given, or else in the space's standard form, or else as rows."""

    def forms() -> Iterator[tuple[str, Any]]:
        yield "items", given
        geometry = Geometry(space)
        yield "items", geometry.validate(given)
        if offers(geometry.space, "row_output"):
            values, header = geometry.to_rows(geometry.validate(given))
            yield "rows", [np.asarray(values), list(header)]

    if given is None:
        return None
    before = len(arrays)
    for form, value in forms():
        try:
            return {form: encode(value, arrays)}
        except Unstorable as error:
            del arrays[before:]
            kind = str(error)
    raise DataError(
        f"objects of type {kind} cannot be saved without pickle; give them as arrays, numbers, "
        "strings, or lists, tuples, sets and dicts of those; or give the space the methods "
        "to_rows and from_rows"
    )


def is_saved(path: str) -> bool:
    """Whether a file starts as a saved reference does, as far as it goes. A pipe stays unread."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        head = stream.read(_ZIP_HEADER + len(_INDEX))
    return head.startswith(b"PK\3") and _INDEX.encode().startswith(head[_ZIP_HEADER:])


def save(
    model: Model, monitor: dict[str, Any] | None, file: File, private_as: str | None = None
) -> None:
    """Write to a path, whole or not at all; or to an open file, which is left open."""
    if isinstance(file, str | os.PathLike):
        write_whole(os.fspath(file), partial(write, model, monitor), private_as)
    else:
        _refuse_text_mode(file, "wb")
        content = io.BytesIO()  # a zip is written by seeking back, which not every file allows
        write(model, monitor, content)
        file.write(content.getvalue())


def load(file: File, space: SpaceLike | None, depth: DepthLike | None) -> dict[str, Any]:
    """Read the state that `save` wrote, from a path or an open file."""
    with contextlib.ExitStack() as stack:
        if isinstance(file, str | os.PathLike):
            stream: IO[bytes] = stack.enter_context(open(file, "rb"))
            stack.enter_context(placed(os.fspath(file)))
        else:
            _refuse_text_mode(file, "rb")
            stream = io.BytesIO(file.read())
        with damaged("reference"), quiet():
            return _read(zipfile.ZipFile(stream), space, depth)


def _refuse_text_mode(file: IO[bytes], mode: str) -> None:
    if isinstance(file, io.TextIOBase):
        raise DataError(f"a saved reference is binary; open the file with the mode {mode!r}")


def _read(
    archive: zipfile.ZipFile, space: SpaceLike | None, depth: DepthLike | None
) -> dict[str, Any]:
    check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked file")
    index = json.loads(archive.read(_INDEX))
    _check_format(index["format"])

    def read(value: Any) -> Any:
        return decode(value, lambda number: read_array(archive.open(f"arrays/{number}.npy")))

    names = ("format", "title", "belonging_depth", *_DATA_KEYS)
    state = {name: read(index.get(name)) for name in names}
    if state["distances"] is None:
        state["first_row"] = _as_distances(state["first_row"], dimensions=1)
    else:
        state["distances"] = _as_distances(state["distances"], dimensions=2)

    given_space = None if space is None else resolved(space)
    given_depth = None if depth is None else DepthAdapter(depth).depth
    state["space"], _ = _plugin("space", index["space"], given_space, read)
    state["depth"], depth_may_differ = _plugin("depth", index["depth"], given_depth, read)
    state["doubts_space"] = True  # even under its own name, a plugin may have been upgraded
    if depth_may_differ:
        state["title"] = title_of(state["depth"] if depth is None else depth)
        state["held_out"] = None
        state["belonging_depth"] = None
    elif _is_upgraded(index["depth"]):
        state["held_out"] = None
    for name in ("objects", "anchors"):
        stored = index[name] or {"items": None}
        if "rows" in stored:
            state[name] = Geometry(state["space"]).from_rows(*read(stored["rows"]))
        else:
            state[name] = read(stored["items"])
    return state


def _as_distances(stored: object, dimensions: int) -> Array:
    distances = np.ascontiguousarray(stored, np.float64)
    if distances.ndim != dimensions or not np.isfinite(distances.sum()):
        raise ValueError("its distances are no matrix of numbers")
    return distances


def _is_upgraded(depth: dict[str, Any]) -> bool:
    """Whether a third party's depth may score otherwise by now. Built-ins keep their scores."""
    for entry in entries():
        if entry.key == ("depth", depth["name"]):
            return entry.distribution != OWN and entry.version != depth.get("version")
    return False


def _plugin(
    kind: str, stored: dict[str, Any], given: object, read: Callable[[object], Any]
) -> tuple[object, bool]:
    """Return the space or the depth, and whether it may differ from the one that was saved."""
    if stored["name"] is None:
        if given is None:
            raise DataError(
                f"its {kind}, {stored['title']}, could not be saved as a registered name with "
                f"options; pass it again, by --{kind} or as in Reference.load(path, {kind}=...)"
            )
        return given, True
    try:
        options = {name: read(value) for name, value in stored["options"].items()}
        is_matrix = is_precomputed(stored["name"])
        saved = "precomputed" if is_matrix else build(kind, stored["name"], options)
    except PluginError as error:
        if given is not None:
            return given, True
        raise PluginError(
            f"it needs a plugin that cannot be used here; install that, or pass it as in "
            f"Reference.load(path, {kind}=...). The cause: {error}"
        ) from None
    if given is not None and not is_same(given, saved):
        other = "other options" if title_of(given) == title_of(saved) else title_of(given)
        raise DataError(
            f"it was saved with the {kind} {title_of(saved)}, not {other}; leave the "
            f"{kind} out, or fit the reference again"
        )
    # A third party may have taken the name since.
    package = type(saved).__module__.partition(".")[0]
    return saved, stored.get("package", package) != package
