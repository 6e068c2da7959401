"""The moves that make new points along a front, and how far ahead of it a result lies."""

import math
from typing import NamedTuple

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.random import Stream, below, uniform

# The first four refine the front. The others look for a better one.
BETWEEN = 0  # toward two neighbours, to fill a gap
BEYOND = 1  # away from a neighbour, to extend the front
NEARBY = 2  # by the difference of two neighbours
NUDGE = 3  # one variable, by a step of any size
CROSS = 4  # about half of the variables from another design (Deb and Agrawal 1995)
DIFFERENCE = 5  # by the difference of any two members (Storn and Price 1997)
JUMP = 6  # one variable or a few, by a long step
MOVES = 7

#: Neighbours are sought among so many designs.
MATES = 48
# These were chosen on the tuning problems of the benchmark of fronts.
_FROM_FRONT = 0.3  # a wide move starts from the front, not from a member of the population
_FROM_END = 0.1  # a move starts from an end
_ANEW = 0.25  # a jump draws the variable anew


class Parents(NamedTuple):
    """The `members` of the population come first, then the designs of the front."""

    lower: Floats
    upper: Floats
    grain: Floats
    choice: Bools
    points: Floats
    scaled: Floats  # objectives
    members: int
    drawn: Ints  # rows of the front, each as often as the space around it deserves
    ends: Ints


@lean_kernel
def breed(parents: Parents, stream: Stream, moves: Ints, distances: Floats, out: Floats) -> int:
    """Write a point for each of `moves` into `out`. `distances` is room for `MATES` numbers.

    A copy of a parent is left out, of `moves` too. Return how many are left.
    """
    points, drawn, size = parents.points, parents.drawn, out.shape[1]
    k = 0
    for attempt in range(len(moves)):
        move, i = moves[attempt], below(stream, parents.members)
        if move != BETWEEN and len(drawn) and uniform(stream) < _FROM_END:
            i = parents.ends[below(stream, len(parents.ends))]
        elif len(drawn) and (move < CROSS or uniform(stream) < _FROM_FRONT):
            i = drawn[below(stream, len(drawn))]
        a, b = below(stream, parents.members), below(stream, parents.members)
        if move <= NEARBY or (move == CROSS and uniform(stream) < 0.5):
            a, b = _neighbours(parents, stream, i, move == BETWEEN, distances)
        t, v, forced = uniform(stream), uniform(stream), below(stream, size)
        new = unlike = False
        for j in range(size):
            x, first, second, u = points[i, j], points[a, j], points[b, j], uniform(stream)
            width, step = parents.upper[j] - parents.lower[j], 0.0
            if move == BETWEEN:
                step = (0.15 + 0.4 * t) * (first - x) + 0.3 * v * (second - x)
            elif move == BEYOND:
                step = (0.2 + t) * (x - first)
            elif move == NEARBY and (j == forced or u < 0.3 + 1.5 * v):
                step = (0.2 + 0.7 * t) * (first - second)
            elif move == NUDGE and j == forced:
                step = math.copysign(max(width * 10 ** (-3 * t - 0.5), parents.grain[j]), v - 0.5)
            elif move == CROSS:
                step = ((u < 0.5) + 2 * (uniform(stream) - 0.5) ** 3) * (first - x)
            elif move == DIFFERENCE and (j == forced or u < 1.3 * v * v):
                step = (1.0 if t < 0.2 else t) * (first - second)
            elif move == JUMP and (j == forced or u < 0.3 / size):
                step = _jump(stream, t, x - parents.lower[j], width)
                step = math.copysign(max(abs(step), parents.grain[j]), step)
            if parents.choice[j] and step:  # options have no order
                own = move in (NUDGE, JUMP)
                anew = parents.lower[j] + width * uniform(stream)
                step = (anew if own else first if uniform(stream) < 0.4 else x) - x
            out[k, j] = min(max(x + step, parents.lower[j]), parents.upper[j])
            least = 0.25 * parents.grain[j] + 1e-12 * width
            new, unlike = new or abs(out[k, j] - x) > least, unlike or out[k, j] != first
        moves[k] = move
        k += new and unlike
    return k


@lean_kernel
def _jump(stream: Stream, size: float, offset: float, width: float) -> float:
    u = uniform(stream)
    if uniform(stream) < _ANEW:
        return u * width - offset
    return width * 0.12 * (0.3 + size) * math.log(u / (1 - u) + 1e-300)


@lean_kernel
def _neighbours(
    parents: Parents, stream: Stream, i: int, close: bool, distances: Floats
) -> tuple[int, int]:
    """Two rows whose objectives are near those of row `i`, the nearest being the likeliest."""
    scaled, drawn = parents.scaled, parents.drawn
    few = len(scaled) - parents.members < 8  # then the population supplies them
    count = parents.members if few else len(drawn)
    start, tried = below(stream, count), min(count, MATES)
    for place in range(tried):
        row, total = (start + place) % count, 0.0
        row = row if few else drawn[row]
        for column in range(scaled.shape[1]):
            total += (scaled[row, column] - scaled[i, column]) ** 2
        distances[place] = total
    reach = 2.0 * scaled.shape[1] if close else 12.0
    first, second = int(reach ** uniform(stream) - uniform(stream)), int(reach ** uniform(stream))
    second -= second == first and first > 0
    a = b = i
    passed = 0.0
    for rank in range(max(first, second) + 1):
        least, row = math.inf, i
        for place in range(tried):
            if passed < distances[place] < least:
                least, row = distances[place], (start + place) % count
        if least == math.inf:
            break
        passed, row = least, row if few else drawn[row]
        a, b = row if rank <= first else a, row if rank <= second else b
    return a, b


@lean_kernel
def leads(new: Floats, front: Floats, units: Floats, out: Floats) -> None:
    """By how many `units` each row could be worse in every objective and still be undominated.

    It is at most 1, and 0 for a row that is dominated.
    """
    for k in range(len(new)):
        lead = 1.0
        for i in range(len(front)):
            most = 0.0
            for j in range(new.shape[1]):
                most = max(most, (front[i, j] - new[k, j]) / units[j])
            lead = min(lead, most)
            if lead == 0:
                break
        out[k] = lead
