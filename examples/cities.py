"""Which of the world's 50 largest cities is the most central? The list ships with geomstats."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from geomstats.datasets.utils import load_cities

import metricdepth as md

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="cities.png")
given = parser.parse_args()

positions, names = load_cities()
positions = positions * [-1, -1, 1]  # geomstats counts longitude from the date line
cities = {name.replace("_", " "): p for name, p in zip(names, positions, strict=True)}
comparison = md.compare_depths(cities, space="sphere", depths=["oja", "spatial", "lens"])
print(comparison.ranks.sort_values("oja").head())

x, y, z = md.deepest(cities, space="sphere", method="optimize").object
latitude, longitude = np.degrees([np.arcsin(z), np.arctan2(y, x)])
print(f"The deepest point on the globe: latitude {latitude:.1f}, longitude {longitude:.1f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.8), layout="constrained")
md.plot.depth_map(cities, space="sphere", ax=left)
md.plot.agreement(comparison, ax=right)
figure.suptitle("Large cities, by great-circle distance")
figure.savefig(given.out, dpi=120)
