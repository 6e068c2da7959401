"""Designs with several equalities of very different sizes, in boxes that are far too wide.

    python benchmarks/constrained.py --methods auto,slsqp
    python benchmarks/constrained.py --set aside --wide 1000 --runs 10

Each model gives its value, the two sides of each equality, and those of each inequality, all in
its natural units. A solver sees only the differences of the sides. A run has solved a problem if
it evaluates a point within 1e-4 of the least value, where the sides agree to six digits. With
--whole, runs use their whole budget, and ours are judged by the point that they return.
"""

import argparse
import contextlib
import functools
import math
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

import brainswarm as bs

PRECISION, AGREEMENT = 1e-4, 1e-6


def can(r, h):
    return 2 * np.pi * r * (r + h), [(np.pi * r**2 * h, 330)], []


def crate(length, width, height):
    cost = 40 * length * width + 20 * height * (length + width) + 0.1 / (length * width * height)
    return cost, [(1e9 * length * width * height, 2.4e8), (length / width, 1.6)], []


def resonator(coil, capacitor, resistor):
    """Henries, farads and ohms."""
    cost = 2e4 * coil + 3e9 * capacitor + 5 / resistor
    frequency = 1 / (2 * np.pi * np.sqrt(coil * capacitor))
    return cost, [(frequency, 1e6), (resistor * np.sqrt(capacitor / coil), 0.02)], []


def tank(radius, length, wall, lagging):
    area = 2 * np.pi * radius * (length + 2 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    cost = area * (2e4 * wall + 300 * lagging) + 900 * radius**3
    equal = [(volume, 25), (2e6 * radius / wall, 1.4e8), (0.04 * area * 80 / lagging, 2500)]
    return cost, equal, [(length, 12)]


def equilibrium(*moles):
    """The Gibbs energy of eight species of three elements, one of them a trace."""
    n = np.array(moles)
    energy = np.array([-8.0, -14.5, -27.0, -7.5, -17.0, -12.0, -20.0, -19.0])
    atoms = np.array([[1, 2, 2, 0, 0, 1, 0, 1], [0, 0, 1, 1, 2, 1, 1, 0], [0, 0, 0, 0, 0, 0, 1, 1]])
    value = n @ (energy + np.log(np.maximum(n, 1e-300) / n.sum()))
    return value, list(zip(atoms @ n * [1, 1e3, 1e-3], [3, 2e3, 2e-5], strict=True)), []


def exchangers(area1, area2, area3, rise1, rise2, duty1, duty2):
    """Three heat exchangers in series warm a stream by 300 K."""
    equal = [
        (duty1, 4e4 * rise1),
        (duty2, 4e4 * rise2),
        (duty1, 150 * area1 * (160 - rise1)),
        (duty2, 90 * area2 * (260 - rise1 - rise2)),
        (4e4 * (300 - rise1 - rise2), 50 * area3 * 120),
    ]
    return area1 + area2 + area3, equal, []


def blending(sour, sweet, bought, first, second, sulphur):
    """Two crudes share a tank, which feeds two products. Sulphur is a mass fraction."""
    equal = [
        (sour + sweet, first + second),
        (0.03 * sour + 0.002 * sweet, sulphur * (first + second)),
        (second + bought, 5e4),
    ]
    limits = [(sulphur * second + 0.001 * bought, 400), (2e4, first), (sulphur, 0.02)]
    return 40 * sour + 62 * sweet + 70 * bought + 4e-4 * sour**2, equal, limits


def pipes(bore1, bore2, bore3, flow2, flow3, head):
    """A main feeds two parallel branches, and a pump makes up their losses."""

    def loss(length, flow, bore):
        return 1.3e-3 * length * flow**1.85 / bore**4.87

    cost = 900 * (800 * bore1**1.5 + 500 * bore2**1.5 + 650 * bore3**1.5) + 0.4 * head
    branch = loss(500, flow2, bore2)
    equal = [
        (flow2 + flow3, 0.06),
        (branch, loss(650, flow3, bore3)),
        (head, 9810 * (loss(800, 0.06, bore1) + branch)),
    ]
    return cost, equal, [(0.02, flow2), (0.015, flow3)]


def rocket(fuel1, fuel2, fuel3, mass1, mass2, mass3):
    stages = (3000, fuel1, mass1), (3400, fuel2, mass2), (4400, fuel3, mass3)
    speed = sum(exhaust * np.log(mass / (mass - fuel)) for exhaust, fuel, mass in stages)
    equal = [
        (mass3, 500 + 1.14 * fuel3),
        (mass2, mass3 + 1.1 * fuel2),
        (mass1 / 1000, (mass2 + 1.08 * fuel1) / 1000),
        (speed, 12_000),
    ]
    return mass1, equal, []


def reactors(volume1, volume2, volume3, left1, left2):
    """Three stirred tanks with a reaction of second order; litres, and moles in a litre."""
    chain = (volume1, 0.02, left1), (volume2, left1, left2), (volume3, left2, 4e-4)
    equal = [(5 * fed, 5 * out + 0.8 * volume * out**2) for volume, fed, out in chain]
    return volume1**0.7 + volume2**0.7 + volume3**0.7 + 0.05 * volume3, equal, []


def cantilever(*sizes):
    width, depth = np.reshape(sizes, (2, 5))
    sag = np.sum(np.array([61, 37, 19, 7, 1]) * 4 * 5e4 / (2e11 * width * depth**3))
    stress = 6 * 5e4 * np.arange(5, 0, -1) / (width * depth**2)
    equal = [(sag, 0.02), (stress[0], 1.3e8), (1e3 * width[4], 20)]
    return 7850 * width @ depth, equal, list(zip(depth, 15 * width, strict=True))


def solenoid(turns, current, wire, radius, length):
    resistance = 1.7e-8 * 2 * np.pi * radius * turns / wire
    equal = [
        (4e-7 * np.pi * turns * current / np.hypot(length, 2 * radius), 0.05),
        (current * resistance, 24),
        (turns * wire, 0.6 * length * 2 * (radius - 0.02)),
    ]
    return 8960 * 2 * np.pi * radius * turns * wire * 12 + 24 * current, equal, [(0.1, length)]


def dispatch(power1, power2, angle1, angle2):
    """Two generators feed one load through a triangle of lines; watts and radians."""

    def sent(angle):
        return 9e8 * np.sin(angle) + 1.2e8 * (1 - np.cos(angle))

    equal = [
        (power1, sent(angle1) + sent(angle1 - angle2)),
        (power2 / 1e6, (sent(angle2) + sent(angle2 - angle1)) / 1e6),
        (-(sent(-angle1) + sent(-angle2)) / 5e8, 1),
    ]
    return 2e-5 * power1 + 3e-14 * power1**2 + 1.4e-5 * power2 + 7e-14 * power2**2, equal, []


def chain(*joints):
    """Five links hang between two posts. Each length is measured in a unit of its own."""
    x, y = np.reshape(joints, (2, 4))
    squares = np.diff([0, *x, 4]) ** 2 + np.diff([0, *y, 0.5]) ** 2
    units = 10.0 ** np.array([0, 6, -4, 3, -2])
    return y @ [1, 2, 1, 3], list(zip(squares * units, 1.2 * units, strict=True)), []


def portfolio(*held):
    money, rates = np.array(held), np.linspace(0.02, 0.11, 8)
    risks = money * np.linspace(0.03, 0.3, 8)
    equal = [(money.sum(), 2e6), (money @ rates / 2e6, 0.07), (money[[1, 6]].sum() * 1e-9, 5e-4)]
    return np.sqrt(0.7 * risks @ risks + 0.3 * risks.sum() ** 2), equal, []


def orbit(x, y, vx, vy):
    """The state nearest to a measured one with a given energy and angular momentum."""
    misses = (x - 6.9e6) / 1e5, (y + 2.1e6) / 1e5, (vx - 2300) / 50, (vy - 7300) / 50
    energy = (vx**2 + vy**2) / 2 - 3.986e14 / np.hypot(x, y)
    return sum(m**2 for m in misses), [(energy, -2.7e7), (x * vy - y * vx, 5.3e10)], []


def planted(size, count, seed, signed):
    """A random model with `count` equalities, whose variables have sizes from 1e-4 to 1e4."""
    rng = np.random.default_rng(seed)
    typical, units = 10 ** rng.uniform(-4, 4, size), 10 ** rng.uniform(-6, 6, count)
    powers = rng.choice([-1, 0, 0, 0, 0.5, 1, 1, 2], (count, 2, size))
    slopes, bends = rng.normal(size=(2, count, size))
    costs, centre = rng.uniform(0.5, 2, (2, size))

    def sides(u):
        if signed:
            return slopes @ u + 0.3 * bends @ (u * np.roll(u, 1))
        return np.prod(u**powers, axis=2).sum(axis=1)

    def model(*x):
        u = np.array(x) / typical
        value = 1 + costs @ (u - centre) ** 2 if signed else costs @ (u + 0.1 * centre / u)
        return value, list(zip(units * sides(u), units * sides(np.ones(size)), strict=True)), []

    name = f"{'quadrics' if signed else 'posynomials'} {size}"
    return Model(name, model, typical, range(size) if signed else ())


class Model(NamedTuple):
    """`typical` is near the solution. Ranges start at 0, but for the `signed` variables."""

    name: str
    sides: Callable
    typical: list
    signed: tuple = ()

    def bounds(self, wide):
        high = wide * np.abs(self.typical)
        return np.column_stack([-high * np.isin(range(len(high)), self.signed), high])

    def outcome(self, x):
        value, equal, limits = self.sides(*x)
        return bs.Outcome(value, [a - b for a, b in limits], [a - b for a, b in equal])

    def shares(self, x):
        """The value; the equalities and inequalities as shares of their sides."""
        value, *groups = self.sides(*x)
        return value, *(np.array([(a - b) / max(abs(a), abs(b)) for a, b in g]) for g in groups)

    def feasible(self, x):
        _, equal, limits = self.shares(x)
        return bool((abs(equal) <= AGREEMENT).all() and (limits <= AGREEMENT).all())

    def least(self):
        """SLSQP's best from near `typical`, with every quantity scaled to 1."""
        rng, typical = np.random.default_rng(0), np.array(self.typical)
        unit = abs(self.sides(*typical)[0])
        shares = functools.cache(lambda u: self.shares(np.array(u) * typical))
        limits = [{"type": "eq", "fun": lambda u: shares(tuple(u))[1]}]
        limits += [{"type": "ineq", "fun": lambda u: np.append(-shares(tuple(u))[2], 1)}]
        found = [
            optimize.minimize(
                lambda u: shares(tuple(u))[0] / unit,
                rng.uniform(0.8, 1.25, len(typical)),
                method="SLSQP",
                bounds=[(-99 if i in self.signed else 1e-9, 99) for i in range(len(typical))],
                constraints=limits,
                options={"ftol": 1e-12, "maxiter": 300},
            )
            for _ in range(3)
        ]
        return min(f.fun * unit for f in found if self.feasible(f.x * typical))


def _model(sides, typical, signed=()):
    return Model(sides.__name__, sides, typical, signed)


MODELS = [
    _model(can, [4, 7]),
    _model(resonator, [6e-5, 4e-10, 8]),
    _model(crate, [0.7, 0.4, 0.8]),
    _model(tank, [0.9, 9, 0.013, 0.08]),
    _model(equilibrium, [0.02, 0.05, 1.4, 0.01, 0.2, 0.1, 0.01, 0.01]),
    _model(reactors, [9e3, 2e4, 3e4, 3e-3, 1e-3]),
    _model(exchangers, [200, 600, 700, 70, 110, 3e6, 4e6]),
    _model(blending, [2e4, 4e4, 1e4, 2e4, 4e4, 0.01]),
    _model(pipes, [0.2, 0.15, 0.12, 0.04, 0.02, 2e5]),
    _model(rocket, [2e4, 7e3, 2e3, 3.2e4, 1e4, 2.8e3]),
    _model(cantilever, [0.04, 0.035, 0.03, 0.03, 0.02, 0.55, 0.5, 0.45, 0.4, 0.3]),
    _model(solenoid, [1500, 3, 5e-7, 0.03, 0.1]),
    _model(dispatch, [3e8, 2e8, 0.3, 0.27], (2, 3)),
    _model(chain, [0.7, 1.5, 2.6, 3.5, -0.8, -1.3, -1.1, -0.5], range(8)),
    _model(orbit, [7e6, -2e6, 2300, 7300], range(4)),
    _model(portfolio, [2.5e5] * 8),
    planted(6, 3, 1, signed=False),
    planted(8, 4, 2, signed=False),
    planted(10, 5, 3, signed=False),
    planted(9, 4, 4, signed=True),
    planted(7, 3, 5, signed=True),
]
#: Every third model was set aside before any tuning.
SETS = {"aside": MODELS[2::3], "tuning": [m for i, m in enumerate(MODELS) if i % 3 != 2]}


class Over(BaseException):
    """Ends a run from inside the objective."""


class Meter:
    """Counts calls, and notes the first that solves the problem."""

    def __init__(self, model, goal, budget, whole):
        self.model, self.goal, self.budget, self.whole = model, goal, budget, whole
        self.count, self.solved_at = 0, math.inf

    def __call__(self, x):
        if self.count >= self.budget or (self.solved_at < math.inf and not self.whole):
            raise Over
        self.count += 1
        outcome = self.model.outcome(x)
        if outcome.value <= self.goal and self.model.feasible(x):
            self.solved_at = min(self.solved_at, self.count)
        return outcome


def slsqp(meter, bounds, seed, unit_box=False):
    """Restarted from uniform points. With `unit_box`, each range is mapped onto (0, 1)."""
    rng, (low, high) = np.random.default_rng(seed), bounds.T
    origin, span = (low, high - low) if unit_box else (0, 1)
    box = np.transpose((bounds.T - origin) / span)
    while True:
        at = functools.cache(lambda u: meter(origin + span * np.array(u)))

        def part(name, sign=1, at=at):
            return lambda u: sign * np.nan_to_num(getattr(at(tuple(u)), name), nan=1e100)

        start = rng.uniform(*box.T)
        limits = [{"type": "eq", "fun": part("equalities")}]
        if at(tuple(start)).constraints:
            limits += [{"type": "ineq", "fun": part("constraints", -1)}]
        settings = {"bounds": box, "options": {"ftol": 1e-11, "maxiter": 1000}}
        optimize.minimize(part("value"), start, method="SLSQP", constraints=limits, **settings)


def run(method, meter, bounds, seed):
    """The evaluations that it took to solve the problem, and whether a success was false."""
    with contextlib.suppress(Over):
        if method.startswith("slsqp"):
            slsqp(meter, bounds, seed, unit_box=method == "slsqp-unit")
        result = bs.minimize(meter, bounds, method=method, max_evals=meter.budget, rng=seed)
        feasible = result.success and meter.model.feasible(result.x)
        solved = feasible and result.fun <= meter.goal
        return meter.solved_at if solved else math.inf, result.success and not feasible
    return meter.solved_at, False


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--methods", default="auto", help="ours, slsqp and slsqp-unit, with commas between")
    add("--set", default="tuning", choices=SETS)
    add("--models", help="names, with commas between")
    add("--wide", type=float, default=1000, help="each range, as a multiple of the solution")
    add("--budget", type=int, default=1000, help="evaluations a variable")
    add("--runs", type=int, default=5)
    add("--whole", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    methods, shares = given.methods.split(","), []
    print("Solved, and the median evaluations a variable, for:", ", ".join(methods))
    for model in SETS[given.set]:
        if given.models and model.name not in given.models.split(","):
            continue
        least, size, cells = model.least(), len(model.typical), []
        goal, bounds = least + PRECISION * abs(least), model.bounds(given.wide)
        for method in methods:
            meters = [
                Meter(model, goal, given.budget * size, given.whole) for _ in range(given.runs)
            ]
            counts, false = np.transpose([run(method, m, bounds, i) for i, m in enumerate(meters)])
            shares.append(np.isfinite(counts).mean())
            cells.append(f"{shares[-1]:5.2f} {np.median(counts) / size:5.0f}")
            cells[-1] += f" ({false.sum():.0f} false successes)" if false.any() else ""
        print(f"{model.name:15} {least:11.6g}", *cells, sep=" |", flush=True)
    means = np.reshape(shares, (-1, len(methods))).mean(axis=0)
    print(f"{'All':27}", *(f"{mean:5.2f}      " for mean in means), sep=" |")
    print(f"{time.process_time():.0f} s")


if __name__ == "__main__":
    main()
