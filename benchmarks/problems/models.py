"""Small design models that give one number. Some have integers, fail, or print few digits."""

import math

import numpy as np
from numpy import exp, pi, sqrt

from brainswarm import Integer
from brainswarm.study.problems.problem import Problem
from problems.parts import log, printed, reflection, truss


def controller(x):
    """A PID loop round four lags: the error after a load step, and noise gain. It may diverge."""
    gain, reset, rate, smoothing = x
    lags = np.poly([-1, -2, -4, -10]) / 80
    below = [reset * smoothing, reset, 0]
    above = gain * np.array([reset * (smoothing + rate), reset + smoothing, 1])
    closed = np.polyadd(np.polymul(lags, below), above)
    poles = np.roots(closed)
    if poles.real.max() >= 0:
        return math.nan
    residues = np.polyval(below[:2], poles) / np.polyval(np.polyder(closed), poles)
    error = (exp(np.outer(np.linspace(0, 30, 150), poles)) @ residues).real
    return 0.2 * np.abs(error).sum() + 0.004 * gain * (1 + rate / smoothing)


def heat_sink(x):
    """Plate fins in a fan's flow: thermal resistance and mass. The fins may not fit."""
    fins, thickness, height, base, length = x
    gap = (0.08 - fins * thickness) / (fins - 1)
    if gap < 3e-4:
        return math.nan
    area, drag = (fins - 1) * gap * height, 12 * 1.8e-5 * length / gap**2
    fan = drag + 40 * area / 0.012
    speed = (sqrt(fan**2 + 4 * 0.9 * 40) - fan) / 1.8
    film = 0.026 / (2 * gap) * (7.54**3 + 6.4 * speed * (2 * gap) ** 2 / 2.2e-5 / length) ** (1 / 3)
    reach = height * sqrt(2 * film / (200 * thickness))
    surface, flow = 2 * fins * height * length * np.tanh(reach) / reach, 1200 * speed * area
    resistance = 1 / (flow * -np.expm1(-film * surface / flow)) + 6e-4 / base + base / (16 * length)
    return resistance + 0.5 * 2700 * length * (0.08 * base + fins * thickness * height)


def doublet(x):
    """The blur of a cemented lens in three colours, by tracing rays. A ray may miss the glass."""
    height, slope = np.tile(np.linspace(2, 12, 5), (3, 1)), np.zeros((3, 5))
    glasses = [1.0, np.c_[[1.514, 1.517, 1.522]], np.c_[[1.615, 1.620, 1.632]], 1.0]
    sine, gaps = np.sin(slope), [x[3], 3.0, x[4]]
    with np.errstate(invalid="ignore"):
        for curvature, before, after, gap in zip(x, glasses, glasses[1:], gaps, strict=False):
            incidence = np.arcsin(height * curvature + sine)
            refraction = np.arcsin(before / after * np.sin(incidence))
            turned = slope - incidence + refraction
            height *= (np.cos(turned) + np.cos(refraction)) / (np.cos(slope) + np.cos(incidence))
            slope, sine = turned, np.sin(turned)
            height += gap * sine
    return sqrt(np.mean((height / np.cos(slope)) ** 2)) + 2 * abs(np.mean(sine[:, 0]) + 0.02)


def wind_farm(x):
    """The share of power that five turbines lose to wakes and cable. One is fixed."""
    places = np.append(x[::2] + 1j * x[1::2], 2 + 3j)
    winds, shares = np.radians([0, 25, 60, 110, 200, 290]), np.array([5, 7, 3, 1, 3, 1]) / 20
    offsets = (places[:, None] - places) * exp(-1j * winds)[:, None, None]
    width = 0.35 + 0.09 * np.abs(offsets.real)
    deficits = (offsets.real > 0) * 0.07 / width**2 * exp(-0.5 * (offsets.imag / width) ** 2)
    power = (1 - sqrt((deficits**2).sum(axis=2)).clip(0, 1)) ** 3
    crowding = exp(-(np.abs(offsets[0]) ** 2)).sum() - 5
    return 1 - shares @ power.mean(axis=1) + 0.004 * np.abs(places - 5).sum() + 0.1 * crowding


def reactor(x):
    """A to B to C in six stages of temperature: the share that is not B, to four digits."""
    a, b = 1.0, 0.0
    for kelvin in np.repeat(x, 5).tolist():
        first, second = 4000 * math.exp(-2500 / kelvin), 6.2e5 * math.exp(-5000 / kelvin)
        made = a - a / (1 + first * a / 30)
        a, b = a - made, (b * math.exp(-second / 60) + made) * math.exp(-second / 60)
    return printed(1 - b, 4)


def wing(x):
    """Drag at a given lift by Prandtl's lifting line, to five digits. A section may stall."""
    angle, odd = np.linspace(0, pi / 2, 13)[1:], np.arange(1, 24, 2)
    station, span = np.cos(angle), x[7]
    chord = np.interp(station, [0, 0.4, 0.8, 1], x[:4])
    twist = np.radians(np.interp(station, [0, 0.4, 0.8, 1], [0, *x[4:7]]))
    modes = np.sin(np.outer(angle, odd))
    matrix = modes * (2 * span / (pi * chord[:, None]) + odd / np.sin(angle)[:, None])
    pitched, twisted = np.linalg.solve(matrix, np.column_stack([np.ones(12), twist])).T
    series = twisted + pitched * ((5 + 0.012 * span**2) / (pi * span**2) - twisted[0]) / pitched[0]
    lift = 4 * span * (modes @ series) / chord
    if lift.max() > 1.4:
        return math.nan
    profile = (0.007 * chord**-0.2 + 0.006 * lift**4) * chord * np.sin(angle)
    return printed(pi * span**2 * odd @ series**2 + span * profile.sum() * pi / 24, 5)


def microgrid(x):
    """The cost of a week's power from panels, whole batteries and turbines, and a generator."""
    panels, tilt, batteries, turbines, reserve = x
    hour = np.arange(168)
    sun = np.sin(2 * pi * (hour - 6) / 24).clip(0) * (0.7 + 0.3 * np.cos(hour / 17))
    wind = (0.5 + 0.5 * np.sin(hour / 11) * np.cos(hour / 29)) ** 3
    demand = 6 + 3 * np.sin(2 * pi * (hour - 13) / 24)
    surplus = panels * np.cos(np.radians(tilt - 38)) * sun + 9 * turbines * wind - demand
    capacity, charge, fuel = 10 * batteries, 3 * batteries, 0.0
    for power in surplus.tolist():
        charge = min(capacity, charge + (0.9 * power if power > 0 else power))
        if charge < reserve * capacity:
            fuel, charge = fuel + reserve * capacity - charge, reserve * capacity
    return 2.2 * panels + (7 + 6 * (1 - reserve) ** 4) * batteries + 24 * turbines + 0.55 * fuel


def chute(x):
    """The time to slide, with friction, through ten heights. The parcel may stop on the way."""
    heights = np.array([0, *x, -1.0])
    energy = -heights - 0.08 * 0.3 * np.arange(12) + 0.05
    if energy.min() <= 0:
        return math.nan
    speeds = sqrt(2 * 9.81 * energy)
    return (2 * np.hypot(0.3, np.diff(heights)) / (speeds[1:] + speeds[:-1])).sum()


def coils(x):
    """How uneven the field is on the axis of two pairs of coils, and the length of their wire."""
    places, radii, turns = x[:2], x[2:4], x[4:]
    z = np.linspace(0, 0.5, 15)[:, None]
    loops = sum((radii**2 + (z - side * places) ** 2) ** -1.5 for side in (-1, 1))
    field = loops @ (turns * radii**2)
    return 100 * field.std() / field.mean() + 0.3 * (turns @ radii) / field.mean()


def dampers(x):
    """The RMS sway of a tower with two tuned mass dampers under broadband wind."""
    w = np.linspace(0.3, 3.6, 240)[:, None]
    masses, tunings, ratios = 0.06 * np.array([x[4], 1 - x[4]]), x[:2], x[2:4]
    spring = tunings**2 + 2j * ratios * tunings * w
    added = (masses * w**2 * spring / (spring - w**2)).sum(axis=1)
    modes = np.array([1, 2.7])
    bare = ([1, 2.5] / (modes**2 - w**2 + 0.04j * modes * w)).sum(axis=1)
    return sqrt(np.mean(np.abs(bare / (1 - added * bare)) ** 2))


def converter(x):
    """The loss and the size of a buck converter, to four digits. Its core may saturate."""
    frequency, turns, gap, core, switches = x
    inductance = 4e-7 * pi * turns**2 * core / (gap + 2e-5)
    ripple = 9 / (inductance * frequency)
    swing, peak = inductance / (turns * core) * np.array([ripple / 2, 10 + ripple / 2])
    if peak > 0.45:
        return math.nan
    copper = 2e-7 * turns**2 / sqrt(core) * (100 + ripple**2 / 12 * (1 + frequency / 5e4))
    iron = 60 * core**1.5 * frequency**1.4 * swing**2.5
    silicon = (100 + ripple**2 / 12) * 0.02 / switches + frequency * (2.5e-6 + 1e-6 * switches)
    return printed(copper + iron + silicon + 4e5 * core**1.5 + 0.1 * switches, 4)


def linkage(x):
    """How far a four-bar's coupler point strays from a straight stroke. It may not assemble."""
    crank, coupler, rocker, along, across, start, sweep = x
    pin = crank * exp(1j * (start + sweep * np.linspace(-0.5, 0.5, 12)))
    reach = np.abs(2 - pin)
    cosine = (coupler**2 + reach**2 - rocker**2) / (2 * coupler * reach)
    if np.abs(cosine).max() > 1:
        return math.nan
    path = pin + (along + 1j * across) * (2 - pin) / reach * exp(1j * np.arccos(cosine))
    return sqrt(np.mean(np.abs(path - path.mean() - np.linspace(-1.2, 1.2, 12)) ** 2))


def coating(x):
    """The mean reflectance of six layers on glass, in percent, over the visible range."""
    indices = np.array([2.1, 1.38] * 3)
    phases = 2 * pi * np.outer(indices * x, 1 / np.linspace(420, 700, 25))
    return 100 * np.mean(np.abs(reflection(indices, phases, 1.52, 1.0)) ** 2)


def gearbox(x):
    """The time to reach 55 m/s with four gears, to a millisecond."""
    speed = np.linspace(1, 55, 109)[:, None]
    revs = np.maximum(speed * x / 0.31, 150)
    torque = 300 * (1 - ((revs - 450) / 480) ** 2) / (1 + exp(((revs - 680) / 12).clip(max=50)))
    pull = np.minimum(0.9 * torque.clip(0) * x / 0.31, 9000) - 0.4 * speed**2 - 180
    acceleration = (pull / (1350 + 1.6 * x**2)).max(axis=1)
    return round((0.5 / acceleration).sum(), 3) if acceleration.min() > 0.05 else math.nan


def crane(x):
    """Compliance times volume of a jib, by the places of three joints and three sizes of bar."""
    nodes = np.array([[0, 0], [0, 1.2], *x[:6].reshape(3, 2), [4, 0.8]])
    bars = np.array([[0, 2], [1, 2], [1, 3], [2, 3], [2, 4], [3, 4], [3, 5], [4, 5]])
    areas = np.array([1, x[6], x[7], x[6], x[8], x[6], x[8], x[8]])
    moves, _, lengths = truss(nodes, bars, areas, 2, np.array([0, 0, 0, 0, 0, -0.3, 0.2, -1]))
    return (0.2 * moves[6] - moves[7] - 0.3 * moves[5]) * (areas @ lengths)


MODELS = [
    Problem("controller", controller, [log(0.1, 20), log(0.2, 20), (0, 2), log(0.005, 1)]),
    Problem(
        "heat sink",
        heat_sink,
        [Integer(5, 70), (2e-4, 2.5e-3), (0.01, 0.08), (1e-3, 0.015), (0.03, 0.2)],
    ),
    Problem("doublet", doublet, [(0, 0.05), (-0.06, 0.02), (-0.03, 0.02), (3, 10), (70, 120)]),
    Problem("wind farm", wind_farm, [(0, 10)] * 8),
    Problem("reactor", reactor, [(298, 398)] * 6),
    Problem("wing", wing, [(0.6, 2.5), (0.5, 2), (0.3, 2), (0.1, 1.5), *[(-6, 3)] * 3, (6, 24)]),
    Problem("microgrid", microgrid, [(0, 80), (0, 70), Integer(0, 20), Integer(0, 6), (0, 0.7)]),
    Problem("chute", chute, [(-2.5, -0.1)] * 10),
    Problem("coils", coils, [(0.05, 0.6), (0.3, 1.5), *[(0.5, 1.4)] * 2, *[Integer(3, 30)] * 2]),
    Problem("dampers", dampers, [(0.5, 3.5), (0.5, 3.5), *[log(0.01, 0.6)] * 2, (0.05, 0.95)]),
    Problem(
        "converter",
        converter,
        [log(2e4, 2e6), Integer(2, 30), log(1e-4, 4e-3), log(2e-5, 6e-4), Integer(1, 8)],
    ),
    Problem(
        "linkage", linkage, [(0.3, 1.5), (1.5, 4), (1.5, 4), (0, 6), (-2, 2), (1, 5), (1, 3.5)]
    ),
    Problem("coating", coating, [(5, 160)] * 6),
    Problem("gearbox", gearbox, [(7, 20), (4, 13), (3, 9), (2, 5)]),
    Problem(
        "crane",
        crane,
        [(0.5, 2), (-0.8, 0.5), (1.5, 3), (0.9, 2.2), (2.2, 3.6), (-0.6, 0.6), *[log(0.05, 3)] * 3],
    ),
]
