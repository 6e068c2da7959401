"""Constrained models in their own units, several with equalities of very different sizes.

Each optimum is the best of 30 runs of SLSQP on the scaled problem.
"""

import numpy as np
from numpy import pi, sqrt

from brainswarm import Outcome
from brainswarm.study.problems.problem import Problem
from problems.parts import truss


def tank(x):
    """A cylinder with a conical bottom that holds 12 cubic metres, of the least sheet."""
    radius, height, cone = x
    sheet = pi * radius * (radius + 2 * height + 1.4 * np.hypot(radius, cone))
    return Outcome(sheet, [0.6 * radius - cone], [pi * radius**2 * (height + cone / 3) - 12])


def pipeline(x):
    """Two pipes in parallel behind a pump: flows in m³/s, diameters in m, pressure in Pa."""
    flows, diameters, pressure = x[:2], x[2:4], x[4]
    lengths = np.array([900, 1400])
    drops = 16.2 * lengths * flows**2 / diameters**5
    cost = 0.4 * lengths @ diameters**1.4 + 4e-4 * pressure * flows.sum()
    balances = [flows.sum() - 0.3, *(drops - pressure) / 1e3]
    return Outcome(cost, [0.08 - flows[1], *(flows / (pi / 4 * diameters**2) - 3)], balances)


def cascade(x):
    """Three stirred tanks with a second-order reaction, of least cost: litres and mol/l."""
    volumes, levels = x[:3], x[3:]
    inflow = np.array([2.0, *levels[:2]])
    balances = 5 * (inflow - levels) - 0.8 * volumes * levels**2
    return Outcome((volumes**0.7).sum() + 300 * levels[2], [levels[2] - 0.2], balances)


def column(x):
    """The lightest steel tube, with a stay at some height, that neither yields nor buckles."""
    diameter, wall, stay = x
    area, inertia = pi * diameter * wall, pi * diameter**3 * wall / 8
    spans = np.array([0.7 * stay, 6 - stay])
    buckling = 4e5 - pi**2 * 2.1e11 * inertia / spans**2
    limits = [4e5 / area - 2.5e8, 4e5 / area - 0.02 * 2.1e11 * wall / diameter, *buckling]
    return Outcome(7850 * 6 * area + 40 * diameter + 2 * stay, limits)


def dispatch(x):
    """Five generators in MW meet a demand and the lines' losses, under a cap on emissions."""
    cost = x @ [20, 18, 24, 16, 29] + x**2 @ [0.02, 0.035, 0.01, 0.05, 0.008]
    losses = x**2 @ [1e-4, 2e-4, 0.6e-4, 3e-4, 0.4e-4] + 1e-4 * x[0] * x[1]
    emissions = x @ [0.8, 0.9, 0.45, 1.1, 0.35] + 3 * np.exp(x[3] / 80)
    return Outcome(cost, [emissions - 520, x[0] + x[1] - 300], [x.sum() - losses - 800])


def amplifier(x):
    """A transistor stage of least power with a set bias and gain: ohms and amperes."""
    collector, emitter, upper, lower, current = x
    source, base = upper * lower / (upper + lower), 12 * lower / (upper + lower)
    bias = base - current * (source / 150 + emitter) - 0.026 * np.log(current / 1e-14)
    gain = collector / (emitter + 0.026 / current)
    limits = [collector - 4700, source - 15 * emitter, 2 - 12 + current * (collector + emitter)]
    power = 12e3 * (current + 12 / (upper + lower))
    return Outcome(power, [*limits, 4 - current * collector], [bias, gain - 12])


def roof(x):
    """The lightest truss of seven bars, in m², under limits on stress and sag."""
    nodes = np.array([[0, 0], [8, 0], [4.5, 0], [2, x[7]], [6, x[7]]])
    bars = np.array([[0, 2], [2, 1], [0, 3], [3, 2], [2, 4], [4, 1], [3, 4]])
    loads = np.array([0, -9e4, 2e4, -4e4, 0, -4e4])
    moves, stresses, lengths = truss(nodes, bars, x[:7], 2, loads)
    limits = [*(stresses - 1.6e8), *(-stresses - 1e8), -moves[1] / 2.1e11 - 0.005]
    return Outcome(7850 * x[:7] @ lengths, limits)


def exchangers(x):
    """Two counterflow exchangers heat a stream: areas in m², temperatures in K, steam in kW."""
    first, second, middle, end, steam = x
    balances = [
        20 * (middle - 300) - 0.5 * first * (400 - middle),
        20 * (end - middle) - 0.3 * second * (480 - end),
        (20 * (470 - end) - steam) * 10,
    ]
    return Outcome(40 * (first**0.8 + second**0.8) + 4 * steam, [middle - end], balances)


def flywheel(x):
    """The lightest ring and shaft that store 2 MJ below their limits of stress and whirl."""
    outer, share, width, speed, shaft = x
    mass = 7800 * pi * outer**2 * (1 - share**2) * width
    energy = mass * outer**2 * (1 + share**2) * speed**2 / 4
    hoop = 7800 * (speed * outer) ** 2 * (3.3 + 0.7 * share**2) / 4
    whirl = sqrt(48 * 2.1e11 * pi * shaft**4 / 64 / (0.6**3 * mass))
    limits = [2e6 - energy, hoop - 5e8, 1.3 * speed - whirl, width - outer]
    return Outcome(mass + 3700 * shaft**2 + 250 * outer**2, limits)


PLANTS = [
    Problem("tank", tank, [(0.01, 50)] * 3, optimum=30.100012),
    Problem("pipeline", pipeline, [*[(0, 1)] * 2, *[(0.05, 2)] * 2, (0, 5e6)], optimum=168.64669),
    Problem("cascade", cascade, [*[(0.1, 1000)] * 3, *[(0, 2)] * 3], optimum=74.151161),
    Problem("column", column, [(0.02, 1), (5e-4, 0.05), (0.5, 5.5)], optimum=85.104538),
    Problem("dispatch", dispatch, [(10, 400)] * 5, optimum=20787.163),
    Problem(
        "amplifier",
        amplifier,
        [(100, 2e4), (10, 5e3), (1e3, 1e6), (1e3, 1e5), (1e-5, 0.02)],
        optimum=12.229487,
    ),
    Problem("roof", roof, [*[(1e-4, 0.01)] * 7, (0.5, 4)], optimum=129.25235),
    Problem(
        "exchangers",
        exchangers,
        [(1, 2000), (1, 2000), (300, 400), (300, 470), (0, 5000)],
        optimum=5317.4062,
    ),
    Problem(
        "flywheel",
        flywheel,
        [(0.1, 1.5), (0.2, 0.9), (0.02, 0.6), (50, 3000), (0.01, 0.3)],
        optimum=108.9136,
    ),
]
