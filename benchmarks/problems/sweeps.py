"""Designs that are as good as their worst case over a band, a range or several loads."""

import numpy as np
from numpy import exp, pi

from brainswarm import Worst
from brainswarm.study.problems.problem import Problem
from problems.parts import log, printed, reflection, truss


def matching(x):
    """The reflection of an antenna behind two LC sections, in nH and pF, to four digits."""
    s = 2j * pi * np.linspace(0.8, 1.2, 21)
    load = 14 + 3 * s + 1e3 / (9 * s)
    for inductance, capacitance in x.reshape(2, 2):
        load = 1 / (1 / (load + s * inductance) + s * capacitance / 1e3)
    return Worst(printed(np.abs((load - 50) / (load + 50)), 4))


def transformer(x):
    """The reflection of three line sections from 1 to 7 ohms, by their impedances and lengths."""
    phases = pi / 2 * np.outer(x[3:], np.linspace(0.55, 1.45, 19))
    return Worst(np.abs(reflection(x[:3], phases, 7.0, 1.0)))


def absorber(x):
    """The response of a machine with two vibration absorbers, over its range of speeds."""
    w = np.linspace(0.6, 1.4, 61)[:, None]
    spring = x[:2] ** 2 + 2j * x[2:] * x[:2] * w
    added = (0.04 * w**2 * spring / (spring - w**2)).sum(axis=1)
    return Worst(1 / np.abs(1 - w[:, 0] ** 2 + 0.02j * w[:, 0] - added))


def antenna_array(x):
    """The side lobes of ten elements, by their five gaps and four of their currents."""
    places = np.cumsum(x[:5]) - x[0] / 2
    currents = np.array([1, *x[5:]])
    pattern = np.cos(2 * pi * np.outer(np.linspace(0.2, 1, 60), places)) @ currents
    return Worst(np.abs(pattern) / currents.sum())


def thermistor(x):
    """The error in kelvin of a thermistor network that is read as if it were linear."""
    series, shunt, gain, offset = x
    celsius = np.linspace(0, 80, 33)
    sensor = 1 / (exp(3900 * (1 / 298.15 - 1 / (celsius + 273.15))) / 10 + 1 / shunt)
    error = gain * series / (series + sensor) + offset - celsius
    return Worst([error, -error])


def hot_plate(x):
    """How far a strip strays from its set temperature, by four heaters' places and powers."""
    z = np.linspace(0, 1, 41)[:, None]
    kernel = exp(-np.hypot(z - x[:4], 0.1) / 0.22)
    error = kernel @ x[4:] * (1 - 0.25 * z[:, 0]) - 1
    return Worst([error, -error])


def equalizer(x):
    """The ripple in decibels that two peaking filters and a gain leave of a speaker's response."""
    octave = np.linspace(0, 8, 49)
    speaker = 5 * exp(-((octave - 2.2) ** 2)) - 4 / (1 + (octave - 5.4) ** 2) + 0.15 * octave
    detuning = 2 * np.sinh(np.log(2) * (octave[:, None] - x[:2])) * x[2:4]
    level = 10 ** (x[4:6] / 20)
    filters = 10 * np.log10((detuning**2 + level) / (detuning**2 + 1 / level)).sum(axis=1)
    return Worst(np.abs(speaker + filters + x[6]))


def bracket(x):
    """The stress in each of six bars under three loads, for a fixed volume of metal."""
    nodes = np.array([[0, 0], [0, 1], [0, 2], x[5:], [3, 0.6]])
    bars = np.array([[0, 3], [1, 3], [2, 3], [3, 4], [0, 4], [2, 4]])
    areas, loads = np.append(x[:5], 1), np.array([[0, 0, 1], [0, -1, 0], [0, 1, 0], [-1, 0, 0.5]])
    _, stresses, lengths = truss(nodes, bars, areas, 3, loads)
    return Worst(np.abs(stresses) * (areas @ lengths))


def mirror(x):
    """The error of a five-layer beam splitter that should reflect 45%. Thick stacks crack."""
    indices = np.array([2.3, 1.45, 2.3, 1.45, 2.3])
    phases = 2 * pi * np.outer(indices * x, 1 / np.linspace(480, 680, 21))
    error = np.abs(reflection(indices, phases, 1.52, 1.0)) ** 2 - 0.45
    return Worst(np.abs(error) if x.sum() < 560 else np.nan * error)


SWEEPS = [
    Problem("matching", matching, [log(0.3, 30), log(0.3, 30)] * 2),
    Problem("transformer", transformer, [*[(1, 7)] * 3, *[(0.5, 1.6)] * 3]),
    Problem("absorber", absorber, [(0.6, 1.4), (0.6, 1.4), log(0.01, 0.5), log(0.01, 0.5)]),
    Problem("antenna array", antenna_array, [*[(0.35, 0.95)] * 5, *[(0.1, 1.2)] * 4]),
    Problem("thermistor", thermistor, [log(0.5, 50), log(5, 500), (50, 300), (-120, 20)]),
    Problem(
        "hot plate", hot_plate, [(-0.1, 0.3), (0.1, 0.6), (0.4, 0.9), (0.7, 1.1), *[(0, 2.5)] * 4]
    ),
    Problem(
        "equalizer", equalizer, [(0, 5), (3, 8), *[log(0.2, 5)] * 2, *[(-10, 10)] * 2, (-4, 4)]
    ),
    Problem("bracket", bracket, [*[log(0.05, 5)] * 5, (0.6, 2.4), (0.7, 2)]),
    Problem("mirror", mirror, [(10, 170)] * 5),
]
