"""The weights by which a trend counts a member less if it lies far from the others."""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._points.design.basis import Basis
from metricdepth._points.huber import MAD_TO_SD, huber_weights, robust_cutoff

FAR = 3 * MAD_TO_SD  # median deviations, beyond which a residual counts less
_NEIGHBOURS = 11  # members with like covariates, whose gaps give the local step
_LOCAL_STEPS = 1.5  # within so many, a residual is the fit's fault
_LONE = 10  # usual gaps, beyond which a member starts with less weight
_TIED = 0.2  # of all pairs: with more copies, the objects take a few values, as events do
_EVENTS = 5  # typical distances, within which a residual of such objects is no outlier
_PROBED_EVENTS = 64  # columns, and members, that speak for all


def robustness_weights(
    lengths: Array, least_cutoffs: Array, is_known: Array, is_gentle: bool
) -> Array:
    """Weigh residuals of these lengths: gently, as for a median, or so that far ones vanish."""
    cutoff = robust_cutoff(lengths[is_known & (lengths > 0)], 0 if is_gentle else FAR)
    weights = huber_weights(lengths, np.maximum(cutoff, least_cutoffs))
    return np.where(is_known, weights if is_gentle else weights**4, 1)


def first_weights(
    sample: Sample, squares: Array, values: Array, basis: Basis
) -> tuple[Array, Array]:
    """Return the weights to start from, and the length within which no residual is an outlier.

    A member that is far from all with like covariates starts with little weight, or it would drag
    a small site along.
    """
    gaps, steps = _gaps_and_local_steps(squares, values, basis)
    events = _reach_of_events(sample, squares)
    least_cutoffs = np.maximum(steps, events)
    if np.mean(squares == 0) - 1 / len(squares) > _TIED:
        return np.ones(len(gaps)), np.maximum(least_cutoffs, _EVENTS)
    if np.median(gaps) == 0:
        return np.ones(len(gaps)), least_cutoffs
    far = max(_LONE * np.median(gaps), events)
    return huber_weights(gaps, far) ** 2, least_cutoffs


def _reach_of_events(sample: Sample, squares: Array) -> float:
    """Return a length that covers the residuals which 0/1 columns cause; or 0 without any.

    Those who have a rare event lie far from the others, but are no outliers: they make its rate.
    """
    parts = sample.objects and sample.schema.parts(sample.objects, numbered=True)
    if not parts:
        return 0.0
    has_event = parts.values == 1
    is_flag = (has_event | (parts.values == 0)).all(axis=0)
    reach = 0.0
    for members in has_event[:, is_flag][:, :_PROBED_EVENTS].T:
        rarer = members if members.mean() < 0.5 else ~members
        if rarer.sum() > 1:
            reach = max(reach, 2 * np.sqrt(np.median(squares[rarer][:_PROBED_EVENTS])))
    return reach


def _gaps_and_local_steps(squares: Array, values: Array, basis: Basis) -> tuple[Array, Array]:
    """Return how far each member lies from one with like covariates; and how far such ones do.

    Where a clean curve is steep, a residual below that is the fit's fault, and shows no outlier.
    """
    from scipy.spatial import KDTree

    points = values / np.where(basis.levels, 0.5, np.ptp(values, axis=0).clip(1e-300))
    near = KDTree(points).query(points, range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
    itself = np.arange(len(points))[:, None]
    to_others = np.where(near == itself, np.inf, squares[itself, near])
    gaps = np.sqrt(to_others[:, :3].min(axis=1))
    return gaps, _LOCAL_STEPS * np.median(gaps[near], axis=1)
