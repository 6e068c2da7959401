"""What the run file costs, and how that grows with its size.

    python benchmarks/store.py [FOLDER]

Name a folder to measure another disk. The peer is a bare SQLite insert of the same size with
SQLite's default settings, which flush each one to the disk. Resuming and loading are in CPU time.
"""

import contextlib
import sqlite3
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import brainswarm as bs

BOUNDS = [(-5, 5)] * 10


def sphere(x):
    return x @ x


def seconds(call, clock=time.perf_counter):
    start = clock()
    call()
    return clock() - start


def bare_insert(path, count=500):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("CREATE TABLE t (row)")
        rows = [(bytes(130),)] * count
        return seconds(lambda: db.executemany("INSERT INTO t VALUES (?)", rows)) / count


def main(folder):
    bs.minimize(sphere, BOUNDS, max_evals=10_000)  # compile
    peer = bare_insert(folder / "peer.db")
    print("| Evaluations | Added to each, ms | Of a bare insert | Resume, s | Load, s | File, MB |")
    print("|---|---|---|---|---|---|")
    for count in (10_000, 100_000, 1_000_000):
        path = folder / f"{count}.db"
        run = partial(bs.minimize, sphere, BOUNDS, max_evals=count, rng=0)
        added = (seconds(partial(run, store=path)) - seconds(run)) / count
        resume = seconds(partial(run, store=path), time.process_time)
        load = seconds(partial(bs.load, path), time.process_time)
        print(
            f"| {count:,} | {added * 1e3:.3f} | {added / peer:.3f} | {resume:.2f} | {load:.2f} "
            f"| {path.stat().st_size / 1e6:.1f} |"
        )
    print(f"\nA bare insert, flushed to the disk, takes {peer * 1e3:.2f} ms.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as scratch:
        main(Path(scratch))
