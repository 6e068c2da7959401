"""Lloyd's k-means, seeded by k-means++ (Arthur and Vassilvitskii 2007), and its k-medians form.

Nearly all the work is distances from every point to one centroid. Points are stored as columns so
that this is a vector loop, and only centroids that moved are measured again.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import aligned, copy, prefer_wide_vectors
from brainswarm.kernels.random import Stream, below, uniform

_BLOCK = 8  # coordinates that `_measure` takes in one sweep, and doubles in a cache line
_MOST_PASSES = 100  # Lloyd's passes end by themselves; this guards against a cycle from rounding


class Clusters(NamedTuple):
    """The answer of `kmeans`, in the first two fields, and its working space."""

    labels: Ints  # (points,) the cluster of each point
    sizes: Ints  # (clusters,) zero for an empty cluster
    rows: Floats  # (points, variables) scaled points; this and the rest are padded with zeros
    columns: Floats  # (variables, points) the same, transposed
    centroids: Floats  # (clusters, variables)
    distances: Floats  # (clusters, points)
    nearest: Floats  # (points,) distance to the nearest centroid
    members: Ints  # (points,) room for the members of one cluster
    moved: Bools  # (clusters,) whether the cluster gained or lost a point


def new_clusters(points: int, variables: int, clusters: int) -> Clusters:
    """Space for grouping exactly so many points."""
    n, d = points + -points % _BLOCK, variables + -variables % _BLOCK
    return Clusters(
        labels=np.zeros(points, np.int64),
        sizes=np.zeros(clusters, np.int64),
        rows=aligned(points, d),
        columns=aligned(d, n),
        centroids=aligned(clusters, d),
        distances=aligned(clusters, n),
        nearest=aligned(n),
        members=np.zeros(n, np.int64),
        moved=np.zeros(clusters, np.bool_),
    )


@lean_kernel
def kmeans(stream: Stream, points: Floats, scale: Floats, medians: bool, out: Clusters) -> None:
    """Group the rows of `points * scale` until no point changes its cluster.

    With `medians`, distances are Manhattan and a centroid is the median of each coordinate.
    If there are fewer distinct points than clusters, the other clusters stay empty.
    """
    _scale(points, scale, out)
    seeded = _seed(stream, medians, out)
    for k in range(out.sizes.size):
        out.sizes[k] = 0
        out.moved[k] = True
    out.sizes[0] = points.shape[0]
    for done in range(_MOST_PASSES):
        if not _assign(seeded, out) and done > 0:
            break
        if done == 0:  # a cluster of one point is its seed, whose distances are known
            for k in range(seeded):
                out.moved[k] = out.sizes[k] > 1
        if medians:
            _move_to_medians(out)
        else:
            _move_to_means(out)
        for k in range(seeded):
            if out.moved[k]:
                _measure(out.columns, out.centroids[k], medians, out.distances[k])
                out.moved[k] = False


@lean_kernel
def _scale(points: Floats, scale: Floats, out: Clusters) -> None:
    """Fill the rows and the columns, and put every point in cluster 0."""
    first = points[0]
    for i in range(points.shape[0]):
        point, row = points[i], out.rows[i]
        for j in range(point.size):
            # Measured from the first point, so that a tight swarm far from zero keeps its digits.
            row[j] = (point[j] - first[j]) * scale[j]
        out.labels[i] = 0
    for j in range(points.shape[1]):
        column = out.columns[j]
        for i in range(points.shape[0]):
            column[i] = out.rows[i, j]


@lean_kernel
def _measure(columns: Floats, centroid: Floats, manhattan: bool, out: Floats) -> None:
    """Squared Euclidean, or Manhattan, distances from each column to `centroid`."""
    prefer_wide_vectors()
    for i in range(out.size):
        out[i] = 0.0
    if manhattan:
        for j in range(centroid.size):
            for i in range(out.size):
                out[i] += abs(columns[j, i] - centroid[j])
        return
    for block in range(centroid.size // _BLOCK):
        j = block * _BLOCK
        x, c = columns[j : j + _BLOCK], centroid[j : j + _BLOCK]
        c0, c1, c2, c3, c4, c5, c6, c7 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
        for i in range(out.size):
            a, b, e, f = x[0, i] - c0, x[1, i] - c1, x[2, i] - c2, x[3, i] - c3
            g, h, p, q = x[4, i] - c4, x[5, i] - c5, x[6, i] - c6, x[7, i] - c7
            out[i] = out[i] + a * a + b * b + e * e + f * f + g * g + h * h + p * p + q * q


@lean_kernel
def _lower(nearest: Floats, distances: Floats) -> None:
    """Each of `nearest` becomes the lesser of the two."""
    for i in range(nearest.size):
        # A comparison would compile to a store under a mask, which takes three times as long.
        nearest[i] = np.fmin(nearest[i], distances[i])


@lean_kernel
def _seed(stream: Stream, medians: bool, out: Clusters) -> int:
    """k-means++: each next seed is a point drawn in proportion to its cost. Returns how many."""
    count, nearest = out.labels.size, out.nearest
    for i in range(nearest.size):
        nearest[i] = np.inf if i < count else 0.0
    chosen = below(stream, count)
    for k in range(out.sizes.size):
        distances = out.distances[k]
        _measure(out.columns, out.rows[chosen], medians, distances)
        _lower(nearest, distances)
        total = 0.0
        for i in range(nearest.size):
            total += nearest[i]
        if not total > 0:
            return k + 1
        left = uniform(stream) * total
        for chosen in range(count):
            left -= nearest[chosen]
            if left < 0:
                break
    return out.sizes.size


@lean_kernel
def _assign(clusters: int, out: Clusters) -> bool:
    """Put each point with its nearest centroid, and say whether any point changed."""
    prefer_wide_vectors()
    nearest = out.nearest
    copy(out.distances[0], nearest)
    for k in range(1, clusters):
        _lower(nearest, out.distances[k])
    changed = False
    for i in range(out.labels.size):
        old = new = out.labels[i]
        if out.distances[old, i] > nearest[i]:  # most points stay, and need no search
            new = 0
            while out.distances[new, i] > nearest[i]:
                new += 1
        if new != old:
            out.labels[i] = new
            out.sizes[old] -= 1
            out.sizes[new] += 1
            out.moved[old] = out.moved[new] = changed = True
    return changed


@lean_kernel
def _move_to_means(out: Clusters) -> None:
    """Recompute the centroids that moved. An emptied cluster keeps its distances."""
    prefer_wide_vectors()
    centroids, rows = out.centroids, out.rows
    for k in range(out.sizes.size):
        out.moved[k] &= out.sizes[k] > 0
        if out.moved[k]:
            for j in range(rows.shape[1]):
                centroids[k, j] = 0.0
    for i in range(out.labels.size):
        k = out.labels[i]
        if out.moved[k]:
            total, row = centroids[k], rows[i]
            for j in range(row.size):
                total[j] += row[j]
    for k in range(out.sizes.size):
        if out.moved[k]:
            share = 1.0 / out.sizes[k]
            for j in range(rows.shape[1]):
                centroids[k, j] *= share


@lean_kernel
def _move_to_medians(out: Clusters) -> None:
    """As `_move_to_means`, with an insertion sort because clusters are small."""
    members, ordered = out.members, out.nearest  # the latter is free between assignments
    for k in range(out.sizes.size):
        out.moved[k] &= out.sizes[k] > 0
        if not out.moved[k]:
            continue
        size = 0
        for i in range(out.labels.size):
            if out.labels[i] == k:
                members[size] = i
                size += 1
        for j in range(out.rows.shape[1]):
            for m in range(size):
                value, place = out.rows[members[m], j], m
                while place > 0 and ordered[place - 1] > value:
                    ordered[place] = ordered[place - 1]
                    place -= 1
                ordered[place] = value
            out.centroids[k, j] = 0.5 * (ordered[(size - 1) // 2] + ordered[size // 2])
