"""Four constrained engineering designs with known optima."""

import math

from brainswarm import Outcome
from brainswarm.study.problems.problem import Problem


def pressure_vessel(x):
    """The two thicknesses are whole numbers of sixteenths of an inch."""
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).tolist()
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    limits = [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]
    return Outcome(cost, limits)


def tension_spring(x):
    wire, coil, turns = x.tolist()
    if coil == wire:
        return math.nan
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    limits = [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (coil + wire) / 1.5 - 1,
    ]
    return Outcome((turns + 2) * coil * wire**2, limits)


def welded_beam(x):
    """Coello's form, with seven constraints."""
    weld, length, height, width = x.tolist()
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    radius = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct = load / (math.sqrt(2) * weld * length)
    torsion = load * (span + length / 2) * radius / inertia
    shear = math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    bar = 0.04811 * height * width * (span + length)
    limits = [
        shear - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]
    return Outcome(1.10471 * weld**2 * length + bar, limits)


def speed_reducer(x):
    face, module, teeth, length1, length2, shaft1, shaft2 = x.tolist()
    weight = (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (shaft1**2 + shaft2**2)
        + 7.4777 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    )
    pitch = module * teeth
    ratios = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * length1**3 / (pitch * shaft1**4),
        1.93 * length2**3 / (pitch * shaft2**4),
        math.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
        math.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft1 + 1.9) / length1,
        (1.1 * shaft2 + 1.9) / length2,
    ]
    return Outcome(weight, [ratio - 1 for ratio in ratios])


DESIGNS = [
    Problem(
        "pressure vessel",
        pressure_vessel,
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        optimum=6059.714335,
        integrality=[True, True, False, False],
    ),
    Problem(
        "tension spring", tension_spring, [(0.05, 2), (0.25, 1.3), (2, 15)], optimum=0.012665233
    ),
    Problem(
        "welded beam", welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], optimum=1.724852309
    ),
    Problem(
        "speed reducer",
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        optimum=2994.471066,
        integrality=[False, False, True, False, False, False, False],
    ),
]
