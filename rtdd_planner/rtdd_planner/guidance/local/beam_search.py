"""The beam search for the quickest way to the goal. A motion model supplies the moves.

Each band of speed keeps its own best nodes, so that slowing down stays an option, and no two nodes
of a band are alike. A model is a NamedTuple with its first moves in `roots`, and three functions:

    expand(model, problem, node, depth, children) -> how many of `children` it has filled
    resolution(model, problem, node) -> Resolution
    admit(model, problem, child, depth, bound) -> whether the child may be kept

`admit` is for checks that cost too much to make of every child. It is asked in order of rank, and
may raise the child's charges or end its way. `bound` is the rank of the best whole way so far.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtdd_planner.guidance.compiling import Record, Records, compiled, generic, inlined, record_type
from rtdd_planner.guidance.local.problem import Problem, State
from rtdd_planner.guidance.robot_model import Body

BANDS = 4
NO_BAND = -1  # of a node that is never left out for the sake of another

NODE = record_type(
    *State._fields,
    *("cos", "sin"),  # of the heading
    *("k1", "k2", "age"),  # the plan that led here and the seconds since it began, if needed
    "spent",  # s of travel and of charges so far
    "score",  # that, and the time to go
    "rank",  # that, and a guess at the charges about to come
    root=np.int64,  # which of the first moves the way began with
    band=np.int64,
    arrived=np.bool_,
    ended=np.bool_,  # the way goes no further, and its rank is final
)


class Beam(NamedTuple):
    """The shape of a search."""

    depth: int  # steps
    step: float  # s
    per_band: int  # nodes kept in each band of speed
    moves: int  # the most children that a node has, after the first
    apart: float  # steps of travel at top speed, per depth, within which nodes are alike
    turned: float  # rad, likewise
    widens_until: int  # the depth after which `apart` stops growing


class Resolution(NamedTuple):
    """How near to a node another must be, to be alike."""

    pose: float  # share of the beam's `apart` and `turned`
    turn: float
    speed: float  # m/s


class Way(NamedTuple):
    root: int
    rank: float


NO_WAY = Way(-1, math.inf)


@compiled
def first_node(start: State) -> Records:
    """Return the node (1,) from which a search begins."""
    nodes: Records = np.zeros(1, NODE)
    node = nodes[0]
    node.x, node.y, node.heading, node.turn, node.speed = start
    node.cos, node.sin = math.cos(start.heading), math.sin(start.heading)
    return nodes


@generic
def beam_search(
    expand: Callable[..., int],
    resolution: Callable[..., Resolution],
    admit: Callable[..., bool],
    model: Any,
    problem: Problem,
    beam: Beam,
    first: Records,
    width: int,
    best: Way,
) -> Way:
    """Return the best way, or `best` if none is better. It keeps `width` nodes a step at most."""
    capacity = max(width * beam.moves, len(model.roots) + 1)
    pools, ranks = np.empty((2, capacity), NODE), np.empty(capacity)
    hopeful, kept = np.empty(capacity, np.int64), np.zeros(width, np.int64)
    banded, filled = np.empty((BANDS, beam.per_band), np.int64), np.empty(BANDS, np.int64)
    root, bound = best
    parents, count = first, 1
    for depth in range(beam.depth):
        children, born, waiting = pools[depth % 2], 0, 0
        for index in range(count):
            parent = parents[kept[index]]
            for _ in range(expand(model, problem, parent, depth, children[born:])):
                child = children[born]
                if depth:
                    child.root = parent.root
                if child.ended and child.rank < bound:
                    root, bound = child.root, child.rank
                elif not child.ended and child.score < bound:
                    hopeful[waiting], ranks[waiting] = born, child.rank
                    waiting += 1
                born += 1

        parents, count, filled[:] = children, 0, 0
        for place in np.argsort(ranks[:waiting]):
            if count == width:
                break
            child = children[hopeful[place]]
            band = child.band
            if band != NO_BAND:
                if filled[band] == beam.per_band:
                    continue
                limits = resolution(model, problem, child)
                if _has_twin(problem.body, beam, limits, depth, child, children, banded, filled):
                    continue
            if not admit(model, problem, child, depth, bound):
                continue
            if not child.ended:
                kept[count] = hopeful[place]
                count += 1
                if band != NO_BAND:
                    banded[band, filled[band]] = hopeful[place]
                    filled[band] += 1
            elif child.rank < bound:
                root, bound = child.root, child.rank
    return Way(root, bound)


@inlined
def _has_twin(
    body: Body,
    beam: Beam,
    limits: Resolution,
    depth: int,
    node: Record,
    nodes: Records,
    banded: Any,
    filled: Any,
) -> bool:
    """Return whether the node's band already holds one like it."""
    apart = beam.apart * body.max_speed * beam.step * (1 + min(depth, beam.widens_until))
    apart *= limits.pose * (0.4 + 0.2 * node.band)
    turned = limits.pose * beam.turned * (1 + min(depth, 3)) * (1.0 if body.wheelbase else 3.0)
    for index in range(filled[node.band]):
        other = nodes[banded[node.band, index]]
        if (
            (node.x - other.x) ** 2 + (node.y - other.y) ** 2 < apart * apart
            and abs(node.heading - other.heading) < turned
            and abs(node.turn - other.turn) < limits.turn
            and abs(node.speed - other.speed) < limits.speed
        ):
            return True
    return False
