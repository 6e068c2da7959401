"""What a first call costs on a new machine and in a later process, and what the help costs.

    python benchmarks/startup.py

Each figure is the CPU time of a whole process, the least of three, beside that of one which only
imports `scipy.optimize`. An empty cache of compiled code stands for a new machine.
"""

import os
import subprocess
import sys
import tempfile

ROUNDS = 3
BASELINE = "-c", "import scipy.optimize"
CALL = (
    "from scipy.optimize import rosen; import brainswarm as bs; "
    "bs.minimize(rosen, [(-5, 5)] * 10, method={!r}, rng=1)"
)
PROGRAMS = {method: ("-c", CALL.format(method)) for method in ("auto", "bso-capso", "capso")}
PROGRAMS["--help"] = "-m", "brainswarm", "--help"


def seconds(arguments, cache):
    def so_far():
        times = os.times()  # Windows reports no time for children, so there it is the clock's
        return times.children_user + times.children_system if os.name == "posix" else times.elapsed

    started, environment = so_far(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return so_far() - started


def main():
    print("| | First, s | In imports | Later, s | In imports |\n|---|--:|--:|--:|--:|")
    for name in sys.argv[1:] or PROGRAMS:
        rounds, program = [], PROGRAMS[name]
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                rounds.append([seconds(each, cache) for each in (program, program, BASELINE)])
        *times, baseline = map(min, zip(*rounds, strict=True))
        print("|", name, *(f"| {time:.2f} | {time / baseline:.1f}" for time in times), "|")


if __name__ == "__main__":
    main()
