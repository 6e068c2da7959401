"""Small engineering models with three objectives to minimize, and constraints that hold at <= 0."""

import cmath
import math

import numpy as np

from problems.parts import reflection


def girder(x):
    """A welded I-beam of 8 m: its mass, its sag and its depth."""
    depth, width, web, flange = x
    area = 2 * width * flange + depth * web
    inertia = web * depth**3 / 12 + width * flange * (depth + flange) ** 2 / 2
    moment = 3e5 + 7850 * 9.81 * area * 8
    stress = moment * (depth / 2 + flange) / inertia + 8e3 / (flange * width**2 / 3)
    sag = 1.5e5 * 8**3 / (48 * 2.1e11 * inertia)
    limits = [stress - 2.3e8, depth / web - 110, width / flange - 24]
    return [62_800 * area, sag, depth + 2 * flange], limits


def heat_sink(x):
    """Plate fins: the thermal resistance, the fan's power and the mass."""
    fins, thickness, height, length, speed, base = x
    gap = max(0.1 - fins * thickness, 2e-3) / (fins - 1)
    reynolds = speed * gap**2 / (1.6e-5 * length)
    developing = 0.59 * math.sqrt(reynolds) * math.sqrt(1 + 3.65 / math.sqrt(reynolds))
    film = 0.026 / gap * ((0.35 * reynolds) ** -3 + developing**-3) ** (-1 / 3)
    reach = height * math.sqrt(2 * film / (200 * thickness))
    resistance = reach / (math.tanh(reach) * film * 2 * fins * height * length)
    resistance += base / (20 * length) + 6e-4 / base
    drop = 2.2e-4 * speed * length / gap**2 + 0.5 * speed**2
    mass = 2700 * length * (0.1 * base + fins * thickness * height)
    limits = [drop - 90, height / thickness - 60, 1.5e-3 - gap, resistance - 1.2]
    return [resistance, drop * speed * (fins - 1) * gap * height, mass], limits


ROAD = 2j * np.pi * np.geomspace(0.3, 25, 40)


def suspension(x):
    """A quarter car with a tuned mass on its wheel: discomfort, varying wheel load and travel."""
    spring, damper, tyre, mass, tuning, ratio = x
    s, omega = ROAD, 2 * math.pi * tuning
    link, tuned = spring + damper * s, omega**2 + 2 * ratio * omega * s
    body = link / (320 * s**2 + link)
    wheel = tyre / ((40 + 320 * body + mass * tuned / (s**2 + tuned)) * s**2 + tyre)
    parts = np.array([body * wheel * s**2, tyre * (1 - wheel), wheel * (1 - body)])
    jolt, load, travel = np.sqrt((np.abs(parts) ** 2 / np.abs(s)).sum(axis=1) * 1e-5).tolist()
    limits = [3140 / spring - 0.25, travel - 0.007, mass * tuning - 60]
    return [jolt, load, travel], limits


def converter(x):
    """A buck converter from 48 V to 12 V: its losses, its volume and its ripple."""
    frequency, inductance, capacitance, die, density = 10 ** x[0], 10 ** x[1], 10 ** x[2], *x[3:]
    swing = 9 / (frequency * inductance)
    square = 100 + swing**2 / 12
    core = 900 * (inductance * (10 + swing / 2) ** 2 / density) ** 0.75
    switch = square * 0.06 / die + frequency * (2.4e-6 + 1.1e-6 * die)
    coil = 0.004 * core * density**2 * square / 100 + 2e-9 * core * frequency**1.4 * swing / 10
    ripple = swing * (1 / (8 * frequency * capacitance) + 2e-7 / capacitance)
    volume = core + 1.5e4 * capacitance + 1.2 * switch + 0.3 * die
    limits = [swing - 8, switch * (6 + 20 / die) - 70, ripple - 0.1]
    return [switch + coil, volume, ripple], limits


def reactor(x):
    """Two stirred tanks for A -> B -> C: the yield of B, the cost and the waste."""
    a, b, cost = x[4], 0.0, 0.0
    for kelvin, hours in (x[:2], x[2:4]):
        first, second = 4e8 * math.exp(-6800 / kelvin), 3e11 * math.exp(-9700 / kelvin)
        a = (math.sqrt(1 + 4 * first * hours * a) - 1) / (2 * first * hours)
        b = (b + first * hours * a**2) / (1 + second * hours)
        cost += 30 * hours**0.6 + 0.008 * (kelvin - 295) ** 2
    limits = [a / x[4] - 0.35, abs(x[0] - x[2]) - 15, 0.6 - b]
    return [-b / x[4], cost / x[4], x[4] - a - b], limits


BARS = [(0, 2), (1, 3), (1, 2), (2, 3), (2, 4), (3, 4)]


def jib(x):
    """A pin-jointed jib whose top joint can move: its mass, its sag and its largest stress."""
    nodes = [(0, 0), (0, 2), (2.5, 0), (x[6], x[7]), (5, 0)]
    along = np.array([np.subtract(nodes[j], nodes[i]) for i, j in BARS])
    lengths = np.hypot(*along.T)
    balance = np.zeros((5, 2, 6))
    for bar, (i, j) in enumerate(BARS):
        balance[i, :, bar], balance[j, :, bar] = along[bar], -along[bar]
    forces = np.linalg.solve(balance[2:].reshape(6, 6) / lengths, [0, 0, 0, 0, 0, 4e4])
    areas = np.array(x[:6])
    sag = (forces**2 * lengths / (2.1e11 * areas)).sum() / 4e4
    buckling = -forces * lengths**2 / (6e11 * areas**2) - 1
    stresses = np.abs(forces) / areas
    return [7850 * areas @ lengths, sag, stresses.max()], [*buckling, *(stresses - 2e8)]


LOOP = 1j * np.geomspace(0.01, 30, 60)


def controller(x):
    """PID control of a lag with a delay: the disturbance left, the noise and the sensitivity."""
    gain, integral, derivative, filtered = x
    s = LOOP
    plant = np.exp(-0.4 * s) / ((3 * s + 1) * (s + 1))
    law = gain * (1 + 1 / (integral * s) + derivative * s) / (filtered * s + 1)
    closed = 1 + plant * law
    if abs(np.unwrap(np.angle(closed))[-1]) > 2:
        return None  # unstable
    left, noise = (np.abs(np.array([plant / s, law]) / closed) ** 2 @ np.abs(s)).tolist()
    peak = 1 / np.abs(closed).min()
    limits = [peak - 2, np.abs(1 - 1 / closed).max() - 1.3]
    return [math.sqrt(left), math.sqrt(noise), peak], limits


BAND = np.linspace(450, 700, 9)


def coating(x):
    """Seven thin layers: the mean reflection, the thickness and the largest reflection."""
    indices = np.resize([1.38, 2.1], 7)
    phases = 2 * np.pi * (indices * x)[:, None] / BAND
    lost = np.abs(reflection(1 / indices[::-1], phases[::-1], 1 / 1.52, 1.0)) ** 2
    return [lost.mean(), sum(x), lost.max()], [lost[4] - 0.02, sum(x[1::2]) - 220]


def wing(x):
    """A light aircraft's wing: the drag in cruise, the weight and the stalling speed."""
    span, chord, taper, thickness, flap, twist, spar = x
    area = span * chord * (1 + taper) / 2
    aspect = span**2 / area
    weight = 55 * area * (1 + flap) + 7.7e4 * spar * span
    total = 9000 + weight
    lift = total / (1900 * area)
    oswald = 1 / (1.05 + 0.02 * aspect * ((taper - 0.38) ** 2 + 0.004 * (twist - 3 * taper) ** 2))
    drag = 1900 * (0.25 + area * (0.006 + 0.2 * thickness**2 + 0.004 * flap))
    drag += total * lift / (math.pi * aspect * oswald)
    most = 1.5 - 60 * (thickness - 0.14) ** 2 + 2 * flap * (1 - flap) - 0.02 * twist
    stall = math.sqrt(total / (0.61 * area * most))
    stress = 4 * total * span * (1 + 2 * taper) / (12 * (1 + taper)) / (spar * chord * thickness)
    limits = [stress - 3.5e8, stall - 29, 0.22 - 0.3 * area * chord * thickness / 3]
    return [drag, weight, stall], [*limits, 0.55 - taper - 0.08 * twist]


HOURS = np.arange(48)
SUN = np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0) * np.where(HOURS < 24, 0.9, 0.35)
WIND = (0.45 + 0.4 * np.sin(HOURS / 4.7) * np.cos(HOURS / 11)) ** 2
DEMAND = 60 + 25 * np.sin((HOURS - 13) * np.pi / 12)


def microgrid(x):
    """Panels, turbines, a battery and a generator: the cost, the fuel and the demand unmet."""
    panels, turbines, battery, generator, reserve = x
    stored, fuel, unmet, spilt = battery / 2, 0.0, 0.0, 0.0
    for surplus in (panels * SUN + 40 * turbines * WIND - DEMAND).tolist():
        run = min(generator, max(reserve * battery - stored - surplus, 0.0))
        stored, fuel = stored + surplus + run, fuel + 0.25 * run + 0.06 * generator * (run > 0)
        unmet, spilt = unmet + max(-stored, 0), spilt + max(stored - battery, 0)
        stored = min(max(stored, 0.0), battery)
    cost = 0.9 * panels + 55 * turbines + 0.4 * battery + 0.5 * generator
    return [cost, fuel + unmet, unmet], [
        unmet - 100,
        spilt - 500,
        7 * panels + 250 * turbines - 3200,
    ]


def motor(x):
    """A magnet motor of 20 N m: its mass, its losses and its cost."""
    radius, length, slot, tooth, magnet, yoke, poles = x
    field = 1.2 * magnet / (magnet + 1.2e-3)
    loading = 20 / (math.pi * radius**2 * length * field)
    ring = math.pi * slot * (2 * radius + slot)
    density = loading * 2 * math.pi * radius / (0.45 * ring * (1 - tooth))
    copper = 0.45 * ring * (1 - tooth) * (length + 5 * radius / poles)
    teeth, back = ring * tooth * length, 2 * math.pi * (2 * radius + slot) * yoke * length
    fields = field / tooth, field * radius / (poles * yoke)
    loss = 2.1e-8 * density**2 * copper
    loss += 2400 * poles**1.5 * (teeth * fields[0] ** 2 + back * fields[1] ** 2)
    masses = 8900 * copper, 7650 * (teeth + back), 47_000 * radius * magnet * length
    cooled = 2 * math.pi * (radius + slot + yoke) * (length + radius)
    limits = [fields[0] - 1.8, fields[1] - 1.5, loss / cooled - 7000]
    return [sum(masses), loss, 12 * masses[0] + 2 * masses[1] + 90 * masses[2]], limits


def amplifier(x):
    """Two stages with feedback: the bandwidth, the power and the noise."""
    first, second, width, load, miller, ratio = (10**v for v in x)
    gm = 2 * first / (0.07 + math.sqrt(0.0049 + 4e3 * first / width))
    gm2 = 2 * second / (0.07 + math.sqrt(0.0049 + 4e3 * second / (width * ratio)))
    gain = gm * gm2 * load / (0.1 * first * (1 + 0.1 * second * load))
    unity = gm / (miller + 2e-15 * width)
    pole = gm2 / (2e-12 + 3e-15 * width * ratio)
    margin = 90 + math.degrees(
        cmath.phase((1 - 1j * unity * miller / gm2) / (1 + 1j * unity / pole))
    )
    noise = math.sqrt(2.2e-20 / gm + 2e-15 / width)
    limits = [55 - margin, 60 - 20 * math.log10(gain), second * load - 9]
    return [-unity / (1 + unity / pole) / 6.28, 1.8 * (2 * first + second), noise], limits


#: Each model's bounds, and its whole variables.
TRADEOFFS = {
    girder: ([(0.2, 1.2), (0.1, 0.5), (0.004, 0.03), (0.006, 0.05)], ()),
    heat_sink: ([(6, 40), (4e-4, 2e-3), (0.01, 0.06), (0.04, 0.15), (0.5, 8), (2e-3, 0.012)], (0,)),
    suspension: ([(8e3, 6e4), (300, 5e3), (1.5e5, 3e5), (0.5, 8), (5, 18), (0.05, 0.7)], ()),
    converter: ([(4.7, 6.3), (-6, -4), (-5.3, -3), (1, 15), (2, 10)], ()),
    reactor: ([(310, 390), (0.1, 5), (310, 390), (0.1, 5), (0.5, 3)], ()),
    jib: ([(1e-4, 3e-3)] * 6 + [(1, 4), (0.5, 2.5)], ()),
    controller: ([(0.2, 9), (0.8, 10), (0, 2), (0.01, 0.6)], ()),
    coating: ([(0, 160)] * 7, ()),
    wing: ([(7, 16), (1, 2.4), (0.2, 1), (0.08, 0.2), (0, 0.4), (0, 5), (2e-4, 3e-3)], ()),
    microgrid: ([(0, 400), (0, 8), (0, 900), (0, 90), (0, 0.8)], (1,)),
    motor: (
        [(0.03, 0.1), (0.03, 0.2), (0.008, 0.04), (0.3, 0.7), (1e-3, 8e-3), (4e-3, 0.025), (2, 8)],
        (6,),
    ),
    amplifier: ([(-5.5, -3), (-5, -2.5), (0.5, 2.7), (3, 5.5), (-12.7, -11), (-0.5, 1)], ()),
}
