"""Typical and odd handwritten digits, under the Wasserstein distance between their ink.

The data are E. Alpaydin and C. Kaynak's, as scikit-learn ships them.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

import metricdepth as md

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="use 12 images of each digit, not 100")
parser.add_argument("--out", default="digits.png")
given = parser.parse_args()

digits, shown = load_digits(), 3
pixels = md.get_space("wasserstein", support=np.indices((8, 8)).reshape(2, -1).T)
figure, panels = plt.subplots(2 * shown, 10, figsize=(9, 6), layout="constrained")
for digit, column in enumerate(panels.T):
    images = digits.data[digits.target == digit][: 12 if given.quick else 100]
    order = np.argsort(md.depth_ranks(images, space=pixels))
    print(f"{digit}: image {order[0]} is the most typical, and image {order[-1]} the oddest")
    extremes = images[order[np.r_[:shown, -shown:0]]]
    for row, (ax, image) in enumerate(zip(column, extremes, strict=True)):
        ax.imshow(image.reshape(8, 8), cmap="Blues" if row < shown else "Oranges")
        ax.set(xticks=[], yticks=[])
panels[0, 0].set_ylabel("deepest")
panels[-1, 0].set_ylabel("least deep")
figure.suptitle("The three most typical (blue) and the three oddest (orange) of each digit")
figure.savefig(given.out, dpi=120)
