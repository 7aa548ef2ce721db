"""Write the small invented files on which the manual's commands for each kind of data run."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
N = 30
people = pd.DataFrame({"id": [f"p{k:02}" for k in range(N)], "arm": ["control", "treated"] * 15})
is_treated = (people.arm == "treated").to_numpy()[:, None]
people.assign(age=rng.integers(20, 70, N)).to_csv("participants.csv", index=False)


def write(name, values, columns):
    people.join(pd.DataFrame(values, columns=columns)).to_csv(name, index=False)


measures = rng.normal([25, 125, 5.5], [3, 12, 0.6], (N, 3)) + is_treated * [0, -20, 0]
write("patients.csv", measures.round(1), ["bmi", "pressure", "glucose"])
write(
    "survey.csv",
    1 + rng.binomial(4, 0.35 + 0.3 * is_treated, (N, 8)),
    [f"q{k}_agree" for k in "abcdefgh"],
)
write(
    "counts.csv",
    rng.poisson(rng.lognormal(3, 1, 12) * (1 + is_treated * np.eye(12)[0]), (N, 12)),
    [f"taxon_{k}" for k in "abcdefghijkl"],
)
write("places.csv", rng.normal([51.5, -0.1], 0.05, (N, 2)).round(4), ["latitude", "longitude"])

wavelengths = np.arange(400, 700, 10)
peaks = np.exp(-(((wavelengths - 550 - 15 * is_treated) / 40) ** 2))
write("spectra.csv", (peaks + rng.normal(0, 0.05, peaks.shape)).round(3), wavelengths)

vectors = rng.normal(size=(N, 16)) + 5 * np.where(is_treated, np.eye(16)[0], np.eye(16)[1])
texts = pd.DataFrame({"id": people.id, "label": np.where(is_treated[:, 0], "billing", "delivery")})
texts.assign(embedding=[str(row) for row in vectors.round(3).tolist()]).to_csv(
    "texts.csv", index=False
)

steps = [
    {"id": name, "t": t, "x": np.sin(6 * t / length) + rng.normal(0, 0.1)}
    for name, length in zip(people.id, rng.integers(20, 40, N), strict=True)
    for t in range(length)
]
pd.DataFrame(steps).round(3).to_csv("recordings.csv", index=False)

cells = pd.DataFrame(rng.normal(size=(40 * N, 3)).round(3), columns=["PC1", "PC2", "PC3"])
cells.assign(id=np.repeat(people.id.to_numpy(), 40)).to_csv("cells.csv", index=False)

Path("eeg").mkdir(exist_ok=True)
for name, coupling in zip(people.id, 0.6 * is_treated[:, 0], strict=True):
    signals = rng.normal(size=(200, 4)) + coupling * rng.normal(size=(200, 1))
    pd.DataFrame(signals.round(3), columns=["Fz", "Cz", "Pz", "Oz"]).to_csv(
        f"eeg/{name}.csv", index=False
    )

ancestor = rng.choice([*"ACGT"], 60)
reads = np.where(rng.random((N, 60)) < 0.05, rng.choice([*"ACGT"], (N, 60)), ancestor)
lines = [f">{name}\n{''.join(read)}\n" for name, read in zip(people.id, reads, strict=True)]
Path("isolates.fasta").write_text("".join(lines))
