"""Write the simulated files of the manual's studies, so that each answer can be checked.

scans/ has a correlation matrix of 12 regions for each of 60 people. Illness weakens the first
network, age strengthens the second, the sites differ, and sex does nothing. Patients are older,
and mostly from one site. In sub-07 a global signal swamps the scan, and sub-42 lost two regions.

gut/ has counts of 40 taxa from 24 mice, before and after a course of antibiotics or of water. Only
the antibiotics move the community. The samples' totals vary tenfold, and are larger in the second
batch. The sample m05-before is contaminated by taxon 40.
"""

from pathlib import Path

import numpy as np
import pandas as pd


def write_scans(folder, rng):
    people = pd.DataFrame(index=pd.Index([f"sub-{i:02}" for i in range(1, 61)], name="id"))
    is_ill = np.arange(60) % 5 < 2
    people["diagnosis"] = np.where(is_ill, "patient", "control")
    people["site"] = np.where(rng.random(60) < np.where(is_ill, 0.7, 0.3), "north", "south")
    people["age"] = rng.normal(38 + 10 * is_ill, 11).round(1)
    people["sex"] = rng.choice(["F", "M"], 60)
    regions = [f"{network}{k}" for network in ("default", "motor", "visual") for k in range(1, 5)]
    folder.mkdir(exist_ok=True)
    people.rename_axis("participant_id").to_csv(folder / "participants.tsv", sep="\t")
    for name, own in people.iterrows():
        strengths = [1 - 0.25 * (own.diagnosis == "patient"), own.age / 50, 1]
        networks = rng.standard_normal((200, 3)) * rng.normal(strengths, 0.1)
        shared = 3 if name == "sub-07" else 0.45 if own.site == "north" else 0.2
        series = np.repeat(networks, 4, axis=1) + shared * rng.standard_normal((200, 1))
        series += rng.standard_normal((200, 12))
        if name == "sub-42":
            series[:, 8:10] = rng.standard_normal((200, 2))
        (folder / name).mkdir(exist_ok=True)
        matrix = pd.DataFrame(series, columns=regions).corr().round(6)
        matrix.to_csv(folder / name / f"{name}_relmat.tsv", sep="\t")


def write_gut(folder, rng):
    usual, effect = rng.normal(0, 1, 40), rng.normal(0, 0.35, 40)
    usual[39], counts, rows = -2, {}, {}
    for k in range(24):
        mouse, treatment, batch = f"m{k + 1:02}", ["water", "antibiotics"][k % 2], k // 12
        flora = usual + rng.normal(0, 0.5, 40)
        for visit in ("before", "after"):
            is_treated = (treatment, visit) == ("antibiotics", "after")
            shares = np.exp(flora + is_treated * effect + rng.normal(0, 0.3, 40))
            shares[39] += shares.sum() * ((name := f"{mouse}-{visit}") == "m05-before")
            total = int(rng.uniform(2000, 7000) * 3**batch)
            counts[name] = rng.multinomial(total, shares / shares.sum())
            rows[name] = {"mouse": mouse, "treatment": treatment, "visit": visit}
            rows[name]["batch"] = "AB"[batch]
    folder.mkdir(exist_ok=True)
    taxa = pd.Index([f"taxon{k}" for k in range(1, 41)], name="#OTU ID")
    pd.DataFrame(counts, index=taxa).to_csv(folder / "table.tsv", sep="\t")
    pd.DataFrame(rows).T.rename_axis("sample-id").to_csv(folder / "samples.tsv", sep="\t")


if __name__ == "__main__":
    write_scans(Path("scans"), np.random.default_rng(1))
    write_gut(Path("gut"), np.random.default_rng(0))
