"""Why an object is flagged: its separate group, the parts in which it departs, or its neighbor."""

import re

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array
from metricdepth._data.labels import label_at
from metricdepth._data.parts import Parts, middles_and_spreads
from metricdepth._reference.member_parts import in_deviations
from metricdepth._reference.model import Model
from metricdepth._reference.scored import Scored
from metricdepth._reference.screen import Screen

_NOTABLE = 2  # standard deviations, for a part to be named
_FEWEST_COORDINATES = 24  # of an embedding
_SPOILT = 1 / 3  # of the squared deviations: one coordinate that has more is named all the same
_EMBEDDING = re.compile(r"(?i).*(emb|embedding|latent|dim|vec|vector|pca?)[ _.]?")


def reasons(model: Model, screen: Screen, scored: Scored, flags: Array) -> Array:
    """Return words for each flagged object, and "" for the others."""
    flagged = np.flatnonzero(flags)
    why = np.full(len(flags), "", object)
    by_space = _by_space(model, screen, scored, flagged)
    by_parts = _by_parts(model, screen, scored, flagged)
    why[flagged] = [own or general for own, general in zip(by_space, by_parts, strict=True)]
    separate = scored.separate_groups
    sizes = np.bincount(separate)
    labels = model.support.sample.labels
    for position in flagged:
        group = separate[position]
        if group and screen.groups.are_outliers[group]:
            words = f"in a separate group of {sizes[group]:,}"
            why[position] = f"{words}: {why[position]}" if why[position] else words
        elif not why[position]:
            member, distance = scored.nearest(position)
            adjusted = "" if model.residuals is None else " after adjustment"
            why[position] = f"nearest to {label_at(labels, member)}, at {distance:.3g}{adjusted}"
    return why


def _by_space(model: Model, screen: Screen, scored: Scored, flagged: Array) -> list[str]:
    """Ask the space. It knows no covariates, so with those, only if the objects have no parts."""
    space = model.sample.space
    knows_less = model.residuals is not None and model.parts.raw is not None
    if not len(flagged) or not offers(space, "reasons") or knows_less:
        return [""] * len(flagged)
    usual = model.support.sample.some(np.flatnonzero(screen.members.excess <= 1))
    return list(usual.geometry.space.explain(scored.sample.some(flagged).valid, usual.valid))


def _by_parts(model: Model, screen: Screen, scored: Scored, flagged: Array) -> list[str]:
    """Name the parts in which each object departs most from the usual members of its group."""
    parts = model.parts
    values = parts.of(scored.sample, flagged, scored.covariates) if len(flagged) else None
    if values is None or parts.raw is None:
        return [""] * len(flagged)
    groups = scored.verdicts.groups[flagged]
    groups = np.where(screen.groups.are_outliers[groups], 0, groups)
    constant = _constant_columns(parts.raw) & (model.residuals is None)
    sizes = np.empty(values.shape)
    for code in np.unique(groups):
        is_usual = (screen.members.excess <= 1) & (screen.members.groups == code)
        if is_usual.sum() < 2:  # too few for a spread
            is_usual = screen.members.groups == code
        middles, spreads = middles_and_spreads(parts.members[is_usual])
        offsets = values[groups == code] - middles
        spreads = np.where(constant, abs(offsets) / np.sqrt(is_usual.sum()) + 1e-300, spreads)
        sizes[groups == code] = offsets / spreads

    is_told = abs(sizes).max(axis=1) >= _NOTABLE
    if _are_coordinates(parts.raw):
        squares = np.minimum(abs(sizes), 1e100) ** 2
        is_told &= squares.max(axis=1) > _SPOILT * squares.sum(axis=1)
    return [
        parts.listed(row, abs(row) / _NOTABLE, in_deviations) if tells else ""
        for row, tells in zip(sizes, is_told, strict=True)
    ]


def _constant_columns(parts: Parts) -> Array:
    """Find the odd column of a plain table that never varies, and so has no unit to judge it by."""
    space = parts.geometry.space
    is_constant = np.ptp(parts.values, axis=0) == 0
    is_odd = is_constant.sum() <= max(1, len(is_constant) / 10)
    return np.asarray(is_constant & (is_odd and not offers(space, "parts")))


def _are_coordinates(parts: Parts) -> bool:
    """Whether the parts are only numbered, as those of an embedding are, and mean nothing alone."""
    names = list(map(str, parts.names))
    stems = {name.rstrip("0123456789") for name in names}
    if len(names) < _FEWEST_COORDINATES or len(stems) > 1:
        return False
    if offers(parts.geometry.space, "drawing") or offers(parts.geometry.space, "curves"):
        return False
    return bool(_EMBEDDING.fullmatch(stems.pop()) or parts.values.min() < 0)
