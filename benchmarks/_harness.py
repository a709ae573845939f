"""What all benchmarks share: the data folder, timing of rivals in one run, and tables."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits


def data_folder(name: str) -> Path:
    """Return a folder of real recordings under ``EMOEST_DATA``."""
    root = os.environ.get("EMOEST_DATA")
    if not root or not (Path(root) / name).exists():
        raise SystemExit(f"Set EMOEST_DATA to the folder that holds {name}/.")
    return Path(root) / name


def race(rivals: Mapping[str, Callable[[], object]], repeats: int = 5, threads: int = 1) -> dict[str, float]:
    """Return each rival's best time in seconds, over `repeats` interleaved rounds after a warm-up.

    On one thread the clock is the process's CPU time, which other load on the machine disturbs least.
    """
    clock = time.process_time if threads == 1 else time.perf_counter
    best = dict.fromkeys(rivals, float("inf"))
    for run in rivals.values():
        run()
    with threadpool_limits(threads):
        for _ in range(repeats):
            for name, run in rivals.items():
                started = clock()
                run()
                best[name] = min(best[name], clock() - started)
    return best


def show(title: str, rows: list[dict[str, object]], digits: int = 2) -> None:
    """Print rows as a table."""
    print(f"\n{title}\n{pd.DataFrame(rows).round(digits).to_string(index=False)}", flush=True)
