"""A search for a space that has no chart, but knows its weighted means."""

import numpy as np

from metricdepth._analyses.centre.search.objective import Objective

_ROUNDS = 8
_NEAREST = 0.1  # of the radius: a member that is nearer pulls no harder


def by_means(objective: Objective, rng: np.random.Generator) -> bool:
    """Step towards the median by Weiszfeld's weights, from the mean of the deeper half."""
    weights = np.zeros(objective.n)
    weights[objective.deeper_half] = 1
    for _ in range(_ROUNDS):
        weights *= objective.weights
        mean = objective.space.weighted_mean(objective.objects, weights / weights.sum())
        if mean is None:
            break
        objective.losses([mean])
        distances = objective.distances([mean])[0, : objective.n]
        weights = 1 / np.maximum(distances, _NEAREST * objective.radius)
    return True
