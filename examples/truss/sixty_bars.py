"""The lightest cantilever of sixty bars, in 300 analyses: python sixty_bars.py

It has 12 bays, each with two chords, a post and both diagonals, and 168 limits in two load cases.
With all areas at 3000 mm² it weighs 2008 kg. SLSQP reaches 474 kg, in about 5900 analyses.
"""

import numpy as np

import brainswarm as bs

MODULUS = 210e3  # MPa
DENSITY = 7850e-9  # kg/mm³
BAYS = 12

# Node 2k is the lower one at k metres from the root, and nodes 0 and 1 are fixed.
NODES = np.array([(1000.0 * k, y) for k in range(BAYS + 1) for y in (0.0, 1500.0)])
BAY = np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)])
BARS = np.vstack([BAY + 2 * k for k in range(BAYS)])
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)

# The strain of each bar for a unit move of each free node, along and up.
STRAIN = np.zeros((len(BARS), len(NODES), 2))
STRAIN[np.arange(len(BARS)), BARS[:, 0]] = -SPANS / LENGTHS[:, None] ** 2
STRAIN[np.arange(len(BARS)), BARS[:, 1]] = SPANS / LENGTHS[:, None] ** 2
STRAIN = STRAIN[:, 2:].reshape(len(BARS), -1)

# In newtons, by node, direction and load case.
LOADS = np.zeros((len(NODES), 2, 2))
LOADS[24, 1, 0] = -50e3
LOADS[24, 1, 1] = 10e3
LOADS[12, 1, 1] = -120e3
LOADS[25, 0, 1] = 60e3
LOADS = LOADS[2:].reshape(-1, 2)


def analyse(areas):
    """The mass, with every stress within 200 MPa and every sag within 60 mm."""
    stiffness = STRAIN.T * (MODULUS * areas * LENGTHS) @ STRAIN
    moves = np.linalg.solve(stiffness, LOADS)
    stresses = MODULUS * STRAIN @ moves
    # A limit for each bar, not one for the worst: each tells the search which area to change.
    limits = [abs(stresses).ravel() - 200, abs(moves[1::2]).ravel() - 60]
    return bs.Outcome(DENSITY * areas @ LENGTHS, constraints=np.concatenate(limits))


def design(rng=0):
    bounds = [(50, 6000)] * len(BARS)
    return bs.minimize(analyse, bounds, x0=[3000] * len(BARS), max_evals=300, rng=rng)


if __name__ == "__main__":
    result = design()
    print(f"{result.fun:.0f} kg, with these areas in mm², a row for each bay:")
    print(result.x.reshape(BAYS, -1).round().astype(int))
