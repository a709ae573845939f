"""Time and memory of live prediction through the wearable pipeline. Run as ``python -m benchmarks.streaming``."""

import argparse
import gc
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._harness import race, show
from emoest import BadDataWarning, Recording, Trials
from emoest.core._typing import FloatArray
from emoest.datasets import make_cohort
from emoest.pipelines import make_wearable_pipeline
from emoest.streaming import StreamingPredictor

WINDOW_S = 60.0
CHUNK_S = 0.1
RATES_HZ = {"eeg": 1000.0, "ecg": 500.0, "resp": 500.0, "gyro": 100.0}
N_UPDATES = 100
# The memory run: a step that keeps an hour short, and the minutes in which breathing sends nothing.
HOUR_STEP_S = 10.0
STALL_MINUTES = range(25, 45)


def _chunks(recording: Recording) -> Iterator[tuple[dict[str, FloatArray], float]]:
    """Play a recording in a loop, with the time of each chunk."""
    n_chunks = round(recording.duration / CHUNK_S)
    parts = {name: np.split(recording.signals[name].data, n_chunks, axis=1) for name in RATES_HZ}
    for number in count():
        yield {name: pieces[number % n_chunks] for name, pieces in parts.items()}, number * CHUNK_S


def _time_updates(pipeline: Any, recording: Recording, baseline: Trials | None) -> dict[str, object]:
    stream = StreamingPredictor(pipeline, WINDOW_S, 1.0, baseline=baseline)
    updates: list[float] = []
    pushes = []
    for chunks, timestamp in _chunks(recording):
        started = time.process_time()
        results = stream.push(chunks, timestamp)
        (updates if results else pushes).append(1e3 * (time.process_time() - started))
        assert all(result.label is not None for result in results)
        if len(updates) > N_UPDATES:
            break
    median, high, worst = np.percentile(updates[1:], [50, 95, 100])
    return {"first ms": updates[0], "median ms": median, "95% ms": high, "worst ms": worst, "push ms": np.mean(pushes)}


def _time_steps(pipeline: Any, recording: Recording) -> list[dict[str, object]]:
    X, steps = Trials(recording.crop(0.0, WINDOW_S)), {}
    for name, step in pipeline.steps[:-1]:
        if not isinstance(step, str):
            steps[name] = partial(step.transform, X)
            X = step.transform(X)
    steps[pipeline.steps[-1][0]] = partial(pipeline[-1].predict_proba, X)
    return [{"step": name, "ms": 1e3 * seconds} for name, seconds in race(steps, repeats=15).items()]


def _trace_an_hour(pipeline: Any, recording: Recording, baseline: Trials) -> list[dict[str, object]]:
    stream = StreamingPredictor(pipeline, WINDOW_S, HOUR_STEP_S, baseline=baseline)
    source, rows, n_windows = _chunks(recording), [], 0
    tracemalloc.start()
    for minute in range(60):
        for chunks, timestamp in islice(source, round(60 / CHUNK_S)):
            if minute in STALL_MINUTES:
                del chunks["resp"]
            n_windows += len(stream.push(chunks, timestamp))
        if minute % 10 == 9:
            gc.collect()
            held, peak = np.array(tracemalloc.get_traced_memory()) / 1e6
            rows.append({"minute": minute + 1, "windows": n_windows, "held MB": held, "peak MB": peak})
            tracemalloc.reset_peak()
    tracemalloc.stop()
    return rows


def main() -> None:
    """Print the time of an update, its parts, and the memory over an hour."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["time", "memory"])
    only = parser.parse_args().only
    options = {"modalities": list(RATES_HZ), "sfreq": RATES_HZ, "duration": 2 * WINDOW_S, "window": WINDOW_S}
    X, y, groups = make_cohort(4, design="wearable", n_trials=3, random_state=0, **options)
    known = groups != groups[-1]
    recording, resting = X[~known].recordings[0], X[~known].baseline
    plain, calibrated = (
        make_wearable_pipeline(calibration=level, neutral=1).fit(X[known], y[known]) for level in ("none", "baseline")
    )
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=BadDataWarning):
        if only != "memory":
            rows = [
                {"calibration": "none", **_time_updates(plain, recording, None)},
                {"calibration": "baseline", **_time_updates(calibrated, recording, resting)},
            ]
            show(f"CPU time of an update, {WINDOW_S:g} s of four signals", rows)
            show('The steps of the pipeline, calibration "none"', _time_steps(plain, recording))
        if only != "time":
            show('Memory over an hour, calibration "baseline"', _trace_an_hour(calibrated, recording, resting))


if __name__ == "__main__":
    main()
