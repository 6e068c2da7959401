"""Design problems whose parts scatter.

Each function takes a row for each variable, and returns the objective and the inequalities. So it
serves for one design, and for the million units that give its true yield.
"""

from typing import NamedTuple

import numpy as np

from brainswarm import Outcome, Real


class Scattered(NamedTuple):
    model: object
    bounds: list
    min_yield: float
    budget: int

    def __call__(self, x):
        return Outcome(*self.model(np.asarray(x)))


def youn_choi(x):
    """Youn and Choi (2004)."""
    a, b = x
    second = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return a + b, [1 - a**2 * b / 20, second, 1 - 80 / (a**2 + 8 * b + 5)]


def cantilever(x):
    """A beam under two loads that scatter, as do its strength and stiffness."""
    width, height, strength, young, side, down = x
    stress = 600 * down / (width * height**2) + 600 * side / (width**2 * height)
    bend = 4e6 / (young * width * height) * np.hypot(down / height**2, side / width**2)
    return width * height, [stress - strength, bend - 2.2535]


def chain(x):
    """Twelve springs, of which three overlapping groups in series must be stiff enough."""
    soft = [(1 + i % 4) / k for i, k in enumerate(x)]
    cost = sum((1 + i / 6) * k for i, k in enumerate(x))
    return cost, [sum(soft[:6]) - 5, sum(soft[3:9]) - 6, sum(soft[6:]) - 5.5]


def spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, [1 - coil**3 * turns / (71785 * wire**4), shear - 1, surge]


def low_pass(x):
    """Two ideal Sallen-Key stages: the least noise within a mask."""
    frequencies = np.append(np.linspace(1e3, 1e4, 10), 3e4)
    s = 2j * np.pi * frequencies.reshape(-1, *[1] * (np.ndim(x) - 1))
    gain = 0
    for first, second, feedback, ground in (x[:4], x[4:]):
        poles = 1 + s * ground * (first + second) + s**2 * first * second * feedback * ground
        gain = gain - 20 * np.log10(abs(poles))
    noise = np.sqrt((x[0] + x[1]) * x[2] / x[3] + (x[4] + x[5]) * x[6] / x[7]) / 100
    return noise, [*(gain[:-1] - 1), *(-1 - gain[:-1]), 42 + gain[-1]]


def welded_beam(x):
    weld, length, height, width, load = x
    radius = np.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * 2**0.5 * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct = load / (2**0.5 * weld * length)
    torsion = load * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 102_372 * height * width**3 * (1 - 0.028235 * height)
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    bending = 84 * load / (width * height**2)
    return cost, [shear - 13_600, bending - 30_000, weld - width, load - buckling]


def column(x):
    """A short column under an axial force and two moments."""
    width, depth, force, first, second, strength = x
    area = width * depth * strength
    used = 4 * first / (area * depth) + 4 * second / (area * width) + (force / area) ** 2
    return width * depth, [used - 1, width / depth - 2, 0.5 - width / depth]


def reducer(x):
    """Golinski's speed reducer."""
    face, module, teeth, first, second, thin, thick = x
    weight = (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (thin**2 + thick**2)
        + 7.4777 * (thin**3 + thick**3)
        + 0.7854 * (first * thin**2 + second * thick**2)
    )
    return weight, [
        27 / (face * module**2 * teeth) - 1,
        1.93 * second**3 / (module * teeth * thick**4) - 1,
        np.sqrt((745 * first / (module * teeth)) ** 2 + 16.9e6) / (110 * thin**3) - 1,
        np.sqrt((745 * second / (module * teeth)) ** 2 + 157.5e6) / (85 * thick**3) - 1,
        5 * module / face - 1,
        (1.5 * thin + 1.9) / first - 1,
        (1.1 * thick + 1.9) / second - 1,
    ]


def stepped_beam(x):
    """A cantilever of five segments, each with its own width and height."""
    widths, heights, (load, young) = x[:5], x[5:10], x[10:]
    segments = list(zip((5, 4, 3, 2, 1), widths, heights, strict=True))
    stresses = [600 * arm * load / (b * h**2) - 14_000 for arm, b, h in segments]
    bend = sum(
        (arm**3 - (arm - 1) ** 3) * 4e6 * load / (young * b * h**3) for arm, b, h in segments
    )
    slender = [h - 20 * b for _, b, h in segments]
    return sum(100 * b * h for _, b, h in segments), [*stresses, bend - 2.7, *slender]


def ladder(x):
    """A C-L-C-L-C filter, in nF and µH: the least voltage at 2 MHz, with 1 dB up to 1 MHz."""
    *parts, load = x
    s = 2j * np.pi * np.append(np.linspace(0.1, 1, 19), 2).reshape(-1, *[1] * (np.ndim(x) - 1))
    voltage, current = 1 + 0 * s, 1 / load
    for i, part in enumerate(parts):
        if i % 2:
            voltage = voltage + s * part * current
        else:
            current = current + s * part / 1000 * voltage
    passed = 2 / abs(voltage + 50 * current)
    return passed[-1], list(-20 * np.log10(passed[:-1]) - 1)


def shaft(x):
    """An overhung shaft of six steps, with a torque and two forces."""
    diameters, (tip, middle, torque, young, strength, length) = x[:6], x[6:]
    stresses, sag, twist = [], 0, 0
    for arm, diameter in zip(range(6, 0, -1), diameters, strict=True):
        moment = length * (tip * arm + middle * max(arm - 3, 0))
        stresses.append(32 * np.hypot(moment, 0.87 * torque) / (np.pi * diameter**3) - strength)
        sag = sag + 64 * moment * (arm - 0.5) * length**2 / (np.pi * young * diameter**4)
        twist = twist + 83 * torque * length / (np.pi * young * diameter**4)
    return sum(diameter**2 for diameter in diameters), [*stresses, sag - 4, twist - 0.008]


def _given(value, **scatter):
    return Real(value, value, **scatter)


_STAGE = [Real(1e3, 1e5, log=True, tolerance="1%")] * 2
_STAGE += [Real(1e-10, 2.2e-8, log=True, tolerance="5%")] * 2

TUNED_ON = {
    "Youn and Choi": Scattered(youn_choi, [Real(0, 10, sigma=0.3)] * 2, 0.9973, 150),
    "cantilever": Scattered(
        cantilever,
        [
            *[Real(1, 4)] * 2,
            *(_given(40_000, sigma=2000), _given(29e6, sigma="5%")),
            *(_given(500, sigma=100), _given(1000, sigma=100)),
        ],
        0.999,
        200,
    ),
    "chain": Scattered(chain, [Real(1, 10, sigma="4%")] * 12, 0.99, 400),
    "spring": Scattered(
        spring,
        [Real(0.05, 0.1, tolerance="1%"), Real(0.25, 1.3, tolerance="2%"), Real(2, 15)],
        0.95,
        200,
    ),
    "low-pass": Scattered(low_pass, _STAGE * 2, 0.9, 400),
    "stepped beam": Scattered(
        stepped_beam,
        [
            *[Real(1, 6, tolerance=0.05)] * 5,
            *[Real(25, 80, tolerance="2%")] * 5,
            *(_given(50_000, sigma="5%"), _given(2e7, sigma="3%")),
        ],
        0.97,
        400,
    ),
}

SET_ASIDE = {
    "welded beam": Scattered(
        welded_beam,
        [
            *(Real(0.1, 2, tolerance=0.01), Real(0.1, 10, tolerance=0.2)),
            *(Real(0.1, 10, sigma=0.05), Real(0.1, 2, sigma=0.003), _given(6000, sigma="5%")),
        ],
        0.99,
        250,
    ),
    "column": Scattered(
        column,
        [
            *[Real(0.1, 1, sigma="3%")] * 2,
            *(_given(2500, sigma="15%"), _given(250, sigma="20%"), _given(125, sigma="20%")),
            _given(40_000, sigma="8%"),
        ],
        0.999,
        200,
    ),
    "speed reducer": Scattered(
        reducer,
        [
            Real(low, high, sigma=0.005)
            for low, high in [
                (2.6, 4),
                (0.7, 0.8),
                (17, 28),
                (7.3, 8.3),
                (7.3, 8.3),
                (2.9, 3.9),
                (5, 5.5),
            ]
        ],
        0.9,
        250,
    ),
    "ladder": Scattered(
        ladder,
        [Real(1, 12, tolerance="3%"), Real(3, 20, tolerance="3%")] * 2
        + [Real(1, 12, tolerance="3%"), _given(50, tolerance="2%")],
        0.95,
        300,
    ),
    "shaft": Scattered(
        shaft,
        [
            *[Real(20, 90, sigma=0.3)] * 6,
            *(_given(4000, sigma="8%"), _given(2500, tolerance="15%"), _given(6e5, sigma="6%")),
            *(_given(210e3, sigma="3%"), _given(180, sigma=9), _given(100, tolerance=2)),
        ],
        0.995,
        400,
    ),
}
