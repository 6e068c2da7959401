"""What several of the models share."""

import numpy as np

from brainswarm import Real


def log(low, high):
    return Real(low, high, log=True)


def printed(values, digits):
    """As a simulator would print them, with this many significant digits."""
    return np.reshape([float(f"{v:.{digits}g}") for v in np.ravel(values)], np.shape(values))[()]


def reflection(impedances, phases, load, source):
    """The reflection coefficient of line sections, or optical layers, listed from the load."""
    for impedance, phase in zip(impedances, phases, strict=True):
        cosine, sine = np.cos(phase), 1j * np.sin(phase)
        load = impedance * (load * cosine + impedance * sine) / (impedance * cosine + load * sine)
    return (load - source) / (load + source)


def truss(nodes, bars, areas, fixed, loads):
    """Displacements, stresses and lengths of a plane truss with a modulus of 1.

    The first `fixed` nodes are pinned. `loads` has a column for each load case.
    """
    spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths = np.hypot(*spans.T)
    strain = np.zeros((len(bars), len(nodes), 2))
    for end, sign in (0, -1), (1, 1):
        strain[np.arange(len(bars)), bars[:, end]] = sign * spans / lengths[:, None] ** 2
    strain = strain[:, fixed:].reshape(len(bars), -1)
    moves = np.linalg.solve(strain.T * (areas * lengths) @ strain, loads)
    return moves, strain @ moves, lengths
