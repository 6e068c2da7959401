"""Models with 50 to 200 variables, cheap to evaluate. Every third of each list is set aside.

Their data come from fixed seeds, and no optimum lies at the centre of its box.
"""

import numpy as np
from scipy.linalg import solve_banded

from brainswarm import Choice, Outcome
from brainswarm.study.problems.problem import Problem
from problems.parts import reflection, truss

STEEL_MODULUS = 210e3  # MPa
STEEL_DENSITY = 7850e-9  # kg/mm³


# Structures and networks, with a constraint for each member


def girder(bays, length, heights):
    """The nodes and bars of a plane girder. Node 2k is the lower one at station k.

    Each bay has two chords, a post at its outer end and both diagonals.
    """
    heights = np.broadcast_to(heights, bays + 1)
    nodes = [(k * length, y) for k in range(bays + 1) for y in (0.0, heights[k])]
    bay = np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)])
    return np.array(nodes), np.vstack([bay + 2 * k for k in range(bays)])


def load_cases(nodes, cases):
    """A column for each case, from its (node, force along, force up) in kN. Two nodes are fixed."""
    loads = np.zeros((len(nodes), 2, len(cases)))
    for column, forces in enumerate(cases):
        for node, along, up in forces:
            loads[node, :, column] += 1e3 * along, 1e3 * up
    return loads[2:].reshape(-1, len(cases))


def sizing(name, nodes, bars, cases, areas, sag=None, buckling=False):
    """Least mass with stresses within 200 MPa, and vertical displacements within `sag` mm."""
    loads = load_cases(nodes, cases)

    def fun(x):
        moves, stresses, lengths = truss(nodes, bars, x, 2, loads)
        limits = [np.abs(stresses) / 200]
        if sag is not None:
            limits.append(np.abs(moves[1::2]) / STEEL_MODULUS / sag)
        if buckling:  # Euler's stress of a tube whose second moment is its area squared
            limits.append(-stresses / (np.pi**2 * STEEL_MODULUS * x / lengths**2)[:, None])
        return Outcome(STEEL_DENSITY * x @ lengths, np.vstack(limits).ravel() - 1)

    return Problem(name, fun, [areas] * len(bars))


def sixty_bars():
    """The least mass that SLSQP finds is 474 kg."""
    nodes, bars = girder(12, 1000, 1500)
    cases = [[(24, 0, -50)], [(24, 0, 10), (12, 0, -120), (25, 60, 0)]]
    return sizing("sixty bars", nodes, bars, cases, (50, 6000), sag=60)


def crane_jib():
    """200 bars in five load cases, and so 1000 constraints."""
    nodes, bars = girder(40, 800, np.linspace(3000, 1200, 41))
    cases = [[(16 * k, 8 * (-1) ** k, -150 / k)] for k in range(1, 6)]
    return sizing("crane jib", nodes, bars, cases, (40, 5000))


def mast():
    nodes, bars = girder(18, 2000, np.geomspace(5000, 1500, 19))
    wind = [(2 * k, -6, 2 + 0.2 * k) for k in range(1, 19)]
    cases = [wind, [(36, -90, -25), (37, -90, 0)]]
    return sizing("mast", nodes, bars, cases, (100, 9000), sag=120, buckling=True)


def stepped_beam():
    """Vanderplaats' cantilever in 50 segments, each with a width and a height, in cm."""
    reach = np.linspace(500, 0, 51)

    def fun(x):
        width, height = x.reshape(2, -1)
        stress = 6 * 50_000 * reach[:-1] / (width * height**2)
        sag = 50_000 / 2e7 * np.sum(-np.diff(reach**3) * 4 / (width * height**3))
        limits = [*stress / 14_000, *height / (20 * width), sag / 2.7]
        return Outcome(10 * width @ height, np.array(limits) - 1)

    return Problem("stepped beam", fun, [(1, 10)] * 50 + [(5, 100)] * 50)


def tree_paths(rng, count):
    """For each branch of a random tree, which branches lie between it and the root."""
    paths = np.eye(count)
    for k in range(1, count):
        paths[k] += paths[rng.integers(max(0, k - 12), k)]
    return paths


def water_mains():
    """The cheapest 70 diameters that leave pressure at every tap, by Hazen and Williams."""
    rng = np.random.default_rng(1)
    paths = tree_paths(rng, 70)
    lengths = rng.uniform(100, 600, 70)
    flows = rng.uniform(0.001, 0.006, 70) @ paths
    heads = rng.uniform(25, 45, 70)

    def fun(x):
        losses = 10.67 * lengths * (flows / 130) ** 1.852 / x**4.87
        return Outcome(lengths @ x**1.5, paths @ losses - heads)

    return Problem("water mains", fun, [(0.05, 0.7)] * 70)


def clock_tree():
    """The least area of 120 wires whose Elmore delays meet a limit."""
    rng = np.random.default_rng(2)
    paths = tree_paths(rng, 120)
    lengths = rng.uniform(0.3, 2, 120)
    sinks = rng.uniform(0.5, 4, 120)

    def delays(x):
        return paths @ (lengths / x * ((lengths * (0.3 * x + 0.2) + sinks) @ paths))

    allowed = 0.9 * delays(np.full(120, 5.0)).max()
    return Problem(
        "clock tree", lambda x: Outcome(lengths @ x, delays(x) / allowed - 1), [(0.3, 10)] * 120
    )


def reservoir():
    """The most income from 96 releases, with the level kept between two marks."""
    rng = np.random.default_rng(3)
    hours = np.arange(96)
    inflow = 4.5 + 2 * np.sin(hours / 9) + rng.uniform(-1, 1, 96)
    price = 1 + 0.6 * np.sin(hours * np.pi / 12 + 1) + rng.uniform(0, 0.4, 96)

    def fun(x):
        level = 60 + np.cumsum(inflow - x)
        power = x * (1 - 0.03 * x) * (1 + level / 150)
        return Outcome(-price @ power, [*25 - level, *level - 100, 55 - level[-1]])

    return Problem("reservoir", fun, [(0, 10)] * 96)


def cooling_fins():
    """The least metal in 56 fins on a rail that keeps every chip cool."""
    heat = np.random.default_rng(4).lognormal(0, 0.8, 56)

    def fun(x):
        bands = np.full((3, 56), -0.15)
        bands[1] = 0.01 + 0.1 * np.tanh(x / 25) + np.r_[0.15, [0.3] * 54, 0.15]
        return Outcome(np.sum(x + 0.01 * x**2), solve_banded((1, 1), bands, heat) - 24)

    return Problem("cooling fins", fun, [(0, 60)] * 56)


def shear_building():
    """The least bracing of 64 storeys, with limits on each drift and on the first frequency."""
    shear = np.cumsum(np.linspace(1.5, 0.3, 64))[::-1]

    def fun(x):
        stiffness = 2 + x**1.5
        drift = shear / stiffness
        shape = np.cumsum(drift)
        frequency = np.sqrt(stiffness @ drift**2 / (shape @ shape))  # Rayleigh's quotient
        return Outcome(x.sum(), [*drift - 0.8, 1 - frequency / 0.2])

    return Problem("shear building", fun, [(0.5, 40)] * 64)


# Plain values


def array_taper():
    """The highest side lobe, in dB, of 128 elements in mirrored pairs."""
    pattern = np.cos(np.pi * np.outer(np.linspace(0.035, 1, 500), np.arange(64) + 0.5))

    def fun(x):
        return 20 * np.log10(np.abs(pattern @ x).max() / x.sum())

    return Problem("array taper", fun, [(0.02, 1)] * 64)


def rover():
    """A path of 30 waypoints, from corner to corner past round obstacles."""
    obstacles = np.random.default_rng(5).uniform(0.05, 0.95, (25, 2)) @ [1, 1j]

    def fun(x):
        stops = np.r_[0.05 + 0.1j, x[::2] + 1j * x[1::2], 0.9 + 0.95j]
        path = np.interp(np.linspace(0, 31, 156), np.arange(32), stops)
        danger = np.exp(-((np.abs(path[1:, None] - obstacles) / 0.06) ** 2)).sum(axis=1)
        return float(np.abs(np.diff(path)) @ (1 + 20 * danger))

    return Problem("rover", fun, [(0, 1)] * 60)


def coating():
    """54 layers that should pass short waves and reflect long ones."""
    waves = np.linspace(450, 750, 40)
    indices = np.resize([2.1, 1.46], 54)

    def fun(x):
        phases = 2 * np.pi * np.outer(indices * x, 1 / waves)
        reflected = np.abs(reflection(1 / indices, phases, 1 / 1.52, 1)) ** 2
        return float(np.mean((reflected - (waves > 580)) ** 2))

    return Problem("coating", fun, [(10, 160)] * 54)


def heater_schedule():
    """150 settings of a heater that make a slow oven follow a programme."""
    steps = np.arange(150)
    lag = np.maximum(steps[:, None] - steps + 1, 0)
    response = lag * np.exp(-lag / 2.5) / 6
    programme = np.interp(steps, [0, 30, 60, 75, 120, 149], [0, 0.8, 0.8, 0.2, 0.35, 0])

    def fun(x):
        return float(np.sum((response @ x**1.5 - programme) ** 2) + 0.05 * x.sum())

    return Problem("heater schedule", fun, [(0, 1)] * 150)


def wind_farm():
    """The power that 40 turbines lose in each other's wakes, over six winds."""
    winds = np.exp(1j * np.array([0.1, 0.5, 1.3, 2.6, 3.4, 5.0]))
    shares = np.array([0.3, 0.25, 0.1, 0.1, 0.15, 0.1])

    def fun(x):
        places = x[::2] + 1j * x[1::2]
        apart = (places[:, None] - places) / winds[:, None, None]
        width = 0.5 + 0.05 * np.abs(apart.real)
        deficit = (apart.real >= 0) * np.exp(-((apart.imag / width) ** 2)) * 0.15 / width**2
        deficit[:, np.arange(40), np.arange(40)] = 0
        speed = np.maximum(1 - np.sqrt(np.sum(deficit**2, axis=2)), 0)
        return float(1 - shares @ np.mean(speed**3, axis=1))

    return Problem("wind farm", fun, [(0, 30)] * 80)


def calibration():
    """180 parameters of a response, of which a dozen matter much and the rest little."""
    rng = np.random.default_rng(6)
    weights = rng.permutation(1 / (1 + np.arange(180) / 4) ** 1.5)
    mixing = rng.standard_normal((60, 180)) * (rng.random((60, 180)) < 0.15) * weights
    measured = np.tanh(mixing @ rng.uniform(-0.9, 0.9, 180))

    def fun(x):
        return float(np.sum((np.tanh(mixing @ x) - measured) ** 2))

    return Problem("calibration", fun, [(-1, 1)] * 180)


def mirror():
    """The light that 100 actuators fail to bring to the focus of a warped mirror."""
    rng = np.random.default_rng(7)
    spots = rng.uniform(0, 9, (400, 2)) @ [1, 1j]
    actuators = (np.arange(10)[:, None] + 1j * np.arange(10)).ravel()
    influence = np.exp(-(np.abs(spots[:, None] - actuators) ** 2))
    warp = influence @ rng.uniform(-1.2, 1.2, 100)

    def fun(x):
        return float(1 - np.abs(np.mean(np.exp(1j * (influence @ x - warp)))) ** 2)

    return Problem("mirror", fun, [(-2, 2)] * 100)


def slide():
    """The quickest way down through 53 heights, over a hump that costs time."""
    along = np.linspace(0, 3, 55)

    def fun(x):
        depth = np.r_[0.01, x, 0.6]
        speed = np.sqrt(depth[1:]) + np.sqrt(depth[:-1])
        time = np.sum(np.hypot(np.diff(along), np.diff(depth)) / speed)
        return float(time + 0.1 * depth @ np.exp(-(((along - 1.8) / 0.3) ** 2)))

    return Problem("slide", fun, [(0.01, 2.5)] * 53)


def dose_plan():
    """The strengths of 110 beams that dose a target and spare the rest."""
    rng = np.random.default_rng(8)
    cells = rng.uniform(-1, 1, (350, 2)) @ [1, 1j]
    across = (cells[:, None] * np.exp(1j * np.repeat(np.arange(10) * 0.63, 11))).imag
    doses = np.exp(-(((across - np.tile(np.linspace(-0.8, 0.8, 11), 10)) / 0.12) ** 2))
    target = (np.abs(cells - 0.1) < 0.55) & (np.abs(cells - 0.35) > 0.25)

    def fun(x):
        dose = doses @ x
        return float(np.mean((dose[target] - 9) ** 2) + np.mean(np.maximum(dose[~target] - 3, 0)))

    return Problem("dose plan", fun, [(0, 2)] * 110)


# Choices


def switches(name, count, fun, options=(0, 1)):
    """A problem whose variables are all choices. `fun` takes them as an array."""
    bounds = {f"s{k}": Choice(options) for k in range(count)}
    return Problem(name, lambda x: fun(np.array([*x.values()], dtype=float)), bounds)


def thinned_array():
    """Which of 100 pairs of elements to feed, for the lowest side lobe."""
    pattern = np.cos(np.pi * np.outer(np.linspace(0.015, 1, 600), np.arange(100) + 0.5))

    def fun(on):
        return float(20 * np.log10((np.abs(pattern @ on).max() + 1) / (on.sum() + 1)))

    return switches("thinned array", 100, fun)


def depots():
    """Which of 60 depots to open, for the least rent and travel."""
    rng = np.random.default_rng(9)
    distances = np.abs(rng.random((200, 1, 2)) - rng.random((60, 2))).sum(axis=2)
    rents = rng.uniform(0.8, 3, 60)

    def fun(on):
        return float(rents @ on + np.where(on > 0, distances, 2).min(axis=1).sum())

    return switches("depots", 60, fun)


def sensors():
    """Which of 80 sensors to buy, for the least variance of a field and the least cost."""
    rng = np.random.default_rng(10)
    gains = rng.standard_normal((80, 20)) * (rng.random((80, 20)) < 0.2)
    prices = rng.uniform(0.03, 0.25, 80)

    def fun(on):
        return float(np.trace(np.linalg.inv(np.eye(20) + gains.T * on @ gains)) + prices @ on)

    return switches("sensors", 80, fun)


def cargo():
    """The most valuable of 120 crates, within five capacities."""
    rng = np.random.default_rng(11)
    sizes = rng.uniform(0, 1, (5, 120))
    values = sizes.mean(axis=0) + rng.uniform(0, 0.6, 120)
    room = 0.4 * sizes.sum(axis=1)
    return switches("cargo", 120, lambda on: Outcome(-values @ on, sizes @ on - room))


def phase_shifters():
    """The largest field from 64 coupled cells, each in one of four states."""
    rng = np.random.default_rng(12)
    paths = rng.rayleigh(1, 64) * np.exp(2j * np.pi * rng.random(64))

    def fun(states):
        cells = 1j**states
        return float(-np.abs(paths @ (cells + 0.3 * cells * np.roll(cells, 1))))

    return switches("phase shifters", 64, fun, options=(0, 1, 2, 3))


def partition():
    """Which of two boards each of 150 parts goes on, for the least crosstalk."""
    rng = np.random.default_rng(13)
    coupling = np.triu(rng.exponential(1, (150, 150)) * (rng.random((150, 150)) < 0.03), 1)
    return switches("partition", 150, lambda on: float(np.sum(coupling * (on[:, None] == on))))


STRUCTURES = [sixty_bars, stepped_beam, mast, water_mains, reservoir, cooling_fins]
STRUCTURES += [crane_jib, shear_building, clock_tree]
PLAIN = [array_taper, rover, wind_farm, heater_schedule, coating, dose_plan]
PLAIN += [calibration, slide, mirror]
CHOICES = [thinned_array, depots, sensors, cargo, phase_shifters, partition]
