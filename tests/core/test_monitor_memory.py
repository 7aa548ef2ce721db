"""Monitors of streams in which each object resembles the one before."""

import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import metricdepth as md


def stream(rng, n, width, memory):
    return lfilter([1], [1, -memory], rng.normal(size=(n + 100, width)), axis=0)[100:]


def test_a_reference_that_is_sorted_by_class_does_not_deafen_it():
    folder = Path(__file__).parents[1] / "files" / "sorted-reference"
    members, new = (md.read_table(folder / name).data for name in ("sorted.csv", "stream.csv"))
    monitor = md.Monitor(md.Reference(members, space="euclidean"), rng=0)
    assert monitor.update(new[:15]).alarm.any()


def test_a_saved_monitor_remembers_the_last_object():
    rows = stream(np.random.default_rng(0), 340, 3, 0.8)
    monitor = md.Monitor(md.Reference(rows[:300], space="euclidean"), 100, rng=0)
    monitor.update(rows[300:320])
    monitor.save(file := io.BytesIO())
    loaded = md.Monitor.load(io.BytesIO(file.getvalue()))
    assert_allclose(loaded.update(rows[320:]).drift, monitor.update(rows[320:]).drift)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "n", "landmarks"), [(0.9, 300, None), (0.8, 3000, 200)])
def test_false_alarms_come_no_sooner_than_asked(memory, n, landmarks):
    waits = []
    for rng in np.random.default_rng(0).spawn(60):
        rows = stream(rng, n + 400, 4, memory)
        reference = md.Reference(rows[:n], space="euclidean", landmarks=landmarks, rng=0)
        reference.save(file := io.BytesIO())
        loaded = md.Reference.load(io.BytesIO(file.getvalue()))
        alarms = md.Monitor(loaded, 100, rng=0).update(rows[n:]).alarm
        waits.append(np.count_nonzero(~alarms))
    assert 50 <= np.mean(waits) <= 200
