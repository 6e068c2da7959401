"""The first step of BSO: put the members in clusters, and find the centre of each."""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.kmeans import Clusters, kmeans, new_clusters
from brainswarm.kernels.population import LEVEL, TICK, Swarm, better

GROUPINGS = ("k-means", "k-medians", "objective")
_MEDIANS, _OBJECTIVE = GROUPINGS.index("k-medians"), GROUPINGS.index("objective")


class Groups(NamedTuple):
    """The clusters that are not empty. Cluster k is `members[starts[k]:starts[k + 1]]`."""

    members: Ints
    starts: Ints
    centres: Ints  # the best member of each cluster
    owners: Ints  # the cluster of each entry of `members`
    clusters: Clusters
    scale: Floats  # the weight of each coordinate in a distance
    grouping: int  # an index of GROUPINGS


def new_groups(members: int, clusters: int, scale: Floats, grouping: str) -> Groups:
    """Space for grouping a swarm."""
    return Groups(
        members=np.arange(members, dtype=np.int64),
        starts=np.zeros(clusters + 1, np.int64),
        centres=np.zeros(clusters, np.int64),
        owners=np.zeros(members, np.int64),
        clusters=new_clusters(members, len(scale), clusters),
        scale=scale,
        grouping=GROUPINGS.index(grouping),
    )


@lean_kernel
def group(swarm: Swarm, out: Groups) -> int:
    """Cluster the swarm, and return how many clusters have members."""
    values, violations, members, starts = swarm.values, swarm.violations, out.members, out.starts
    level = swarm.schedule[swarm.clock[TICK], LEVEL]
    count = out.centres.size
    if out.grouping == _OBJECTIVE:
        _sort(members, violations, values, level)
        for k in range(count + 1):
            starts[k] = k * members.size // count
    else:
        kmeans(swarm.stream, swarm.points, out.scale, out.grouping == _MEDIANS, out.clusters)
        count = _gather(out.clusters.labels, out.clusters.sizes, members, starts)
    for k in range(count):
        best = members[starts[k]]
        for place in range(starts[k], starts[k + 1]):
            out.owners[place], i = k, members[place]
            if better(violations[i], values[i], violations[best], values[best], level):
                best = i
        out.centres[k] = best
    return count


@lean_kernel
def _gather(labels: Ints, sizes: Ints, members: Ints, starts: Ints) -> int:
    """A counting sort by label that leaves out empty clusters. It uses up `sizes`."""
    count = 0
    for k in range(sizes.size):
        if sizes[k]:
            starts[count + 1] = starts[count] + sizes[k]
            sizes[k] = starts[count]
            count += 1
    for i in range(labels.size):
        members[sizes[labels[i]]] = i
        sizes[labels[i]] += 1
    return count


@lean_kernel
def _sort(members: Ints, violations: Floats, values: Floats, level: float) -> None:
    """Shell's sort, best first. Numba's own sorts take seconds to compile."""
    gap = members.size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 3 else 1
        for end in range(gap, members.size):
            i, place = members[end], end
            while place >= gap:
                other = members[place - gap]
                if not better(violations[i], values[i], violations[other], values[other], level):
                    break
                members[place] = other
                place -= gap
            members[place] = i
