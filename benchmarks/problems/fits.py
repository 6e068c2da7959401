"""Calibrations. The data are made from known values, with seeded Gaussian noise."""

import numpy as np
from numpy import exp, pi
from scipy import special

from brainswarm import SumOfSquares
from brainswarm.study.problems.problem import Problem
from problems.parts import log, printed


def fit(name, model, truth, noise, bounds):
    exact = model(np.array(truth, dtype=float))
    data = exact + noise * np.random.default_rng(len(exact)).standard_normal(len(exact))

    def residuals(x):
        with np.errstate(all="ignore"):
            return SumOfSquares(model(x) - data)

    return Problem(name, residuals, bounds)


def diode(x):
    """The logarithm of the current through a junction and a resistance, from seven digits."""
    saturation, ideality, resistance = x
    thermal, volts = 0.02585 * ideality, np.linspace(0.3, 0.9, 25)
    drop = saturation * resistance / thermal
    current = thermal / resistance * special.wrightomega(np.log(drop) + drop + volts / thermal)
    return np.log(printed(current - saturation, 7))


def battery(x):
    """The impedance of a Randles cell with a constant phase element."""
    series, transfer, capacity, power, diffusion = x
    s = 2j * pi * np.logspace(-2, 4, 20)
    impedance = np.log(series + 1 / (capacity * s**power + 1 / (transfer + diffusion / s**0.5)))
    return np.concatenate([impedance.real, impedance.imag])


def drug(x):
    """The logarithm of the plasma level after a tablet, with two compartments."""
    uptake, clearance, out, back, volume = x
    hours, total = np.geomspace(0.2, 48, 16), clearance + out + back
    fast = (total + np.sqrt(total**2 - 4 * clearance * back)) / 2
    a, b, c = uptake, fast, total - fast
    terms = [(a, b, c), (b, c, a), (c, a, b)]
    level = sum((back - p) * exp(-p * hours) / ((q - p) * (r - p)) for p, q, r in terms)
    return np.log(100 * uptake / volume * level + 1e-3)


def epidemic(x):
    """The square root of daily cases in an SEIR model whose contacts drop on some day."""
    contact, recovery, seed, day, drop = x.tolist()
    well, exposed, ill, cases = 1.0, seed, 0.0, []
    for t in range(90):
        new = -well * np.expm1(-contact * ill * (1 - drop / (1 + exp((day - t) / 3))))
        well, exposed, ill = well - new, 0.75 * exposed + new, ill * (1 - recovery) + exposed / 4
        cases.append(exposed / 4)
    return np.sqrt(1e5 * np.array(cases[::3]))


def polymer(x):
    """The logarithm of a relaxation modulus, as a Prony series of three terms."""
    return np.log(x[0] + exp(-np.logspace(-3, 3, 30)[:, None] / x[4:]) @ x[1:4])


def soil(x):
    """Van Genuchten's water retention, to four digits."""
    dry, wet, alpha, n = x
    return printed(dry + (wet - dry) * (1 + (alpha * np.logspace(0, 4, 18)) ** n) ** (1 / n - 1), 4)


def ringdown(x):
    """A struck beam's decaying vibration."""
    amplitude, decay, frequency, phase, offset = x
    t = np.linspace(0, 1, 80)
    return amplitude * exp(-decay * t) * np.cos(2 * pi * frequency * t + phase) + offset


def spectrum(x):
    """Three overlapping Lorentzian lines on a flat background."""
    return x[9] + (x[:3] / (1 + ((np.linspace(0, 10, 100)[:, None] - x[3:6]) / x[6:9]) ** 2)).sum(1)


def aquifer(x):
    """Theis's drawdown in two wells near a river. A well that runs dry ends the simulation."""
    transmissivity, storage, river = x
    scale, wells = storage / (4 * transmissivity * np.logspace(2, 5.5, 14)), np.c_[[30, 80]]
    wave = special.exp1(wells**2 * scale) - special.exp1((2 * river - wells) ** 2 * scale)
    drawdown = (0.02 / (4 * pi * transmissivity) * wave).ravel()
    return np.where(drawdown.max() < 25, drawdown, np.nan)


def steel(x):
    """A tensile test: elastic, then hardening by Voce's law with a linear term."""
    modulus, yielding, saturation, rate, slope = x
    strain = np.geomspace(2e-4, 0.15, 40)
    plastic = (strain - yielding / modulus).clip(0)
    hardened = yielding - saturation * np.expm1(-rate * plastic) + slope * plastic
    return np.minimum(modulus * strain, hardened)


def kinetics(x):
    """The intermediate of two first-order reactions, at three temperatures."""
    minutes, kelvin = np.geomspace(1, 200, 10), np.c_[[320, 340, 360]]
    first, second = (a * exp(-e / 8.314e-3 * (1 / kelvin - 1 / 300)) for a, e in (x[:2], x[2:]))
    return (first / (second - first) * (exp(-first * minutes) - exp(-second * minutes))).ravel()


def camera(x):
    """The pixels of twenty marks, by a camera's pose, focal length and radial distortion."""
    marks = np.random.default_rng(0).uniform(-1, 1, (3, 20))
    for angle, (i, j) in zip(x[:3], [(1, 2), (2, 0), (0, 1)], strict=True):
        turned = (marks[i] + 1j * marks[j]) * exp(1j * angle)
        marks[i], marks[j] = turned.real, turned.imag
    image = (marks[:2] + x[3:5, None]) / (marks[2] + x[5])
    return (x[6] * image * (1 + x[7] * (image**2).sum(axis=0))).ravel()


FITS = [
    fit("diode", diode, [2.5e-9, 1.75, 0.6], 0.01, [log(1e-14, 1e-6), (1, 2.5), log(0.01, 10)]),
    fit(
        "battery",
        battery,
        [0.03, 0.11, 0.7, 0.82, 0.015],
        0.01,
        [log(1e-3, 1), log(1e-3, 1), log(0.01, 100), (0.5, 1), log(1e-4, 1)],
    ),
    fit("drug", drug, [1.6, 0.2, 0.45, 0.12, 14], 0.05, [*[log(0.02, 5)] * 4, log(2, 200)]),
    fit(
        "epidemic",
        epidemic,
        [0.62, 0.17, 8e-5, 37, 0.7],
        0.5,
        [(0.2, 1.2), (0.05, 0.5), log(1e-6, 1e-2), (10, 70), (0, 1)],
    ),
    fit(
        "polymer",
        polymer,
        [3, 400, 90, 12, 0.02, 0.9, 70],
        0.02,
        [log(0.5, 50), *[log(1, 2000)] * 3, log(1e-3, 1), log(0.03, 30), log(1, 1000)],
    ),
    fit(
        "soil", soil, [0.07, 0.43, 0.03, 1.6], 0.004, [(0, 0.2), (0.3, 0.6), log(1e-3, 1), (1.1, 4)]
    ),
    fit(
        "ringdown",
        ringdown,
        [1.3, 3.1, 4.4, 0.9, -0.15],
        0.03,
        [(0.2, 3), (0.5, 10), (2, 8), (-pi, pi), (-1, 1)],
    ),
    fit(
        "spectrum",
        spectrum,
        [3, 1.4, 2.2, 3.1, 4.6, 7.3, 0.4, 0.7, 0.5, 0.3],
        0.04,
        [*[(0, 6)] * 3, (1, 4), (3.5, 6.5), (6, 9), *[(0.1, 2)] * 3, (0, 2)],
    ),
    fit(
        "aquifer", aquifer, [4e-3, 3e-4, 420], 0.01, [log(1e-4, 0.1), log(1e-6, 0.01), (100, 1500)]
    ),
    fit(
        "steel",
        steel,
        [2.05e5, 340, 210, 28, 600],
        3,
        [(1e5, 3e5), (100, 800), (0, 600), log(2, 300), (0, 3000)],
    ),
    fit("kinetics", kinetics, [0.006, 52, 4e-4, 71], 0.01, [log(1e-5, 0.1), (20, 120)] * 2),
    fit(
        "camera",
        camera,
        [0.3, -0.45, 0.2, 0.25, -0.4, 4.6, 950, -0.18],
        0.5,
        [*[(-0.8, 0.8)] * 3, *[(-1, 1)] * 2, (3, 9), (400, 2000), (-0.5, 0.3)],
    ),
]
