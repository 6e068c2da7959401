"""NIST's 27 certified nonlinear regressions (StRD), read from a folder of their .dat files."""

import re

import numpy as np
from numpy import exp, pi

from brainswarm import Outcome, SumOfSquares
from brainswarm.study.problems.problem import Problem


def rise(b, x):
    return b[0] * (1 - exp(-b[1] * x))


def damped(b, x):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def decays(b, x):
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def peaks(b, x):
    first, second = ((x - b[3]) / b[4]) ** 2, ((x - b[6]) / b[7]) ** 2
    return b[0] * exp(-b[1] * x) + b[2] * exp(-first) + b[5] * exp(-second)


def cubics(b, x):
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


def seasons(b, x):
    total = b[0]
    for period, cosine, sine in (12, *b[1:3]), b[3:6], b[6:9]:
        angle = 2 * pi * x / period
        total = total + cosine * np.cos(angle) + sine * np.sin(angle)
    return total


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": rise,
    "Chwirut1": damped,
    "Chwirut2": damped,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": seasons,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": peaks,
    "Gauss2": peaks,
    "Gauss3": peaks,
    "Hahn1": cubics,
    "Kirby2": lambda b, x: (b[0] + x * (b[1] + x * b[2])) / (1 + x * (b[3] + x * b[4])),
    "Lanczos1": decays,
    "Lanczos2": decays,
    "Lanczos3": decays,
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": rise,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, time, heat: b[0] - b[1] * time * exp(-b[2] * heat),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
    "Thurber": cubics,
}


def parameters(folder, name):
    """A row for each: its two starts, its certified value and its certified standard deviation."""
    text = (folder / f"{name}.dat").read_text(encoding="ascii")
    return np.array(re.findall(r"^\s*b\d+\s*=" + 4 * r"\s*(\S+)", text, re.M), dtype=float)


def read(folder, name):
    """The fit, in a box that reaches ten times each parameter's larger start."""
    text = (folder / f"{name}.dat").read_text(encoding="ascii")
    rows = parameters(folder, name)[:, :3]
    optimum = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T.copy()
    y, model = np.log(y) if name == "Nelson" else y, MODELS[name]

    def squares(b):
        with np.errstate(all="ignore"):
            return SumOfSquares(y - model(b, *x))

    # Lanczos1's certified sum, 1e-25, is below what its 11-digit parameters give.
    if not abs(Outcome(squares(rows[:, 2])).value - optimum) <= 1e-8 * optimum + 1e-18:
        raise ValueError(f"The model of {name} does not give its certified sum of squares.")
    reach = 10 * np.abs(rows[:, :2]).max(axis=1)
    low, high = -reach * (rows < 0).any(axis=1), reach * (rows > 0).any(axis=1)
    return Problem(name, squares, np.column_stack([low + 0.0, high]), optimum=optimum)
