"""Random numbers made in vector loops.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Its n-th output is a hash of a counter, so
a loop that fills an array carries nothing from one element to the next and LLVM vectorizes it.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import prefer_wide_vectors

Stream: TypeAlias = NDArray[np.uint64]
"""The generator's whole state: an array that holds the counter."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(0x3FF0000000000000)
_f32 = np.float32


def new_stream(rng: np.random.Generator) -> Stream:
    """A stream that starts at a place, among 2**64, drawn from `rng`."""
    return rng.integers(2**64, size=1, dtype=np.uint64)


@lean_kernel
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@lean_kernel
def _unit(counter: np.uint64) -> float:
    """52 random bits, as the fraction of a double in [1, 2), less 1."""
    return float(np.uint64((_mix(counter) >> np.uint64(12)) | _ONE).view(np.float64)) - 1.0


@lean_kernel
def uniform(stream: Stream) -> float:
    """One number in [0, 1)."""
    stream[0] += _GOLDEN
    return _unit(stream[0])


@lean_kernel
def below(stream: Stream, count: int) -> int:
    """One of 0, 1, ..., count - 1."""
    return int(uniform(stream) * count)


@lean_kernel
def fill_uniform(stream: Stream, out: NDArray[np.floating]) -> None:
    """Fill the one-dimensional `out` with numbers in [0, 1)."""
    prefer_wide_vectors()
    counter = stream[0]
    for i in range(out.size):
        counter += _GOLDEN
        out[i] = _unit(counter)
    stream[0] = counter


@lean_kernel
def fill_normal(stream: Stream, out: NDArray[np.floating]) -> None:
    """Fill the one-dimensional `out` with standard normal numbers.

    Box and Muller's transform in single precision, with series for the logarithm, sine and cosine
    because library calls do not vectorize. Of each 64 bits, 40 give the radius, so the tails reach
    7.5 standard deviations, and 24 give the angle. Long arrays are the cheapest for each number.
    """
    prefer_wide_vectors()
    pairs = out.size // 2
    first, second = out[:pairs], out[pairs:]
    counter = stream[0]
    # Two loops, since a vector holds twice as many numbers once the 64-bit ones are gone.
    for i in range(pairs):
        counter += _GOLDEN
        first[i], second[i] = _split(counter)
    for i in range(pairs):
        first[i], second[i] = _box_muller(_f32(first[i]), _f32(second[i]))
    if out.size % 2:
        counter += _GOLDEN
        u, turn = _split(counter)
        second[pairs], _ = _box_muller(u, turn)
    stream[0] = counter


@lean_kernel
def _split(counter: np.uint64) -> tuple[np.float32, np.float32]:
    """40 random bits as a number in (0, 1], and 24 as a whole number."""
    bits = _mix(counter)
    high, low = np.int32(bits >> np.uint64(33)), np.int32((bits >> np.uint64(24)) & np.uint64(511))
    u = (_f32(high) + (_f32(low) + _f32(0.5)) * _f32(2**-9)) * _f32(2**-31)
    return u, _f32(np.int32(bits & np.uint64(0xFFFFFF)))


@lean_kernel
def _box_muller(u: np.float32, turn: np.float32) -> tuple[np.float32, np.float32]:
    """sqrt(-2 log u) times the sine and cosine of an angle that `turn` picks from 2**24."""
    # u = 2**exponent * m with m in [sqrt(1/2), sqrt(2)); log m = 2 atanh((m - 1) / (m + 1)).
    shifted = np.int32(_f32(u).view(np.int32) - 0x3F3504F3)
    exponent = _f32(np.int32(shifted >> 23))
    m = np.int32((shifted & 0x7FFFFF) + 0x3F3504F3).view(np.float32)
    s = (m - _f32(1)) / (m + _f32(1))
    q = s * s
    series = _f32(4) + q * (_f32(4 / 3) + q * (_f32(4 / 5) + q * _f32(4 / 7)))
    radius = np.sqrt(abs(exponent * _f32(1.3862943611198906) + s * series))

    # An angle in (-pi/2, pi/2), and the highest bit for the other half of the circle.
    mirrored = turn >= _f32(2**23)
    a = (turn - _f32(2**23 if mirrored else 0) - _f32(2**22 - 0.5)) * _f32(np.pi * 2**-23)
    q = a * a
    sine = _f32(1 / 362880) - q * _f32(1 / 39916800)
    sine = _f32(1) + q * (_f32(-1 / 6) + q * (_f32(1 / 120) + q * (_f32(-1 / 5040) + q * sine)))
    cosine = _f32(-1 / 720) + q * (_f32(1 / 40320) - q * _f32(1 / 3628800))
    cosine = _f32(1) + q * (_f32(-1 / 2) + q * (_f32(1 / 24) + q * cosine))
    return radius * a * sine, radius * (-cosine if mirrored else cosine)
