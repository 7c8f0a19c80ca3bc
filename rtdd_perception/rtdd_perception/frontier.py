"""The edges of free space across which something unseen may step."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtdd_core.geometry import Array
from rtdd_core.occupancy import OccupancyMap
from rtdd_core.prediction import Region, pack
from rtdd_perception import lines
from rtdd_perception.beams import Mask, lengths
from rtdd_perception.structure import near_solid

HIDER_WIDTH = 0.3  # m; `tracked` expects nothing narrower to step out of hiding
_SHADOW_MARGIN = 0.03  # m by which a shadow is, at least, drawn wider than it is
_ROUGHNESS = 0.04  # m; of the frontier's outline


@dataclass(frozen=True, eq=False)
class Frontier:
    """Short pieces, in the order of the rings that they come from."""

    pieces: Array  # rows from `lines.uncovered`
    middles: Array
    room: Mask  # whether something can be hiding behind the piece
    blind: Mask  # whether no lidar points at it

    def regions(self, growth: Array, begin: float) -> list[Region]:
        """Join neighbouring pieces that grow alike into lines. Those that stay put need none."""
        if not len(self.pieces):
            return []
        starts, ends, edges = self.pieces[:, :2], self.pieces[:, 2:4], self.pieces[:, 4]
        apart = lengths(starts[1:] - ends[:-1]) > 1e-6
        is_last = np.append(apart | (growth[1:] != growth[:-1]), True)
        is_corner = is_last | np.append(edges[1:] != edges[:-1], True)
        regions = []
        for first, stop in pairwise([0, *(np.flatnonzero(is_last) + 1).tolist()]):
            if speed := float(growth[first]):
                corners = ends[first:stop][is_corner[first:stop]]
                line = np.concatenate([starts[first : first + 1], corners])
                regions.append(Region(line, begin, growth=speed, closed=False))
        return regions


def has_room(
    starts: Array, ends: Array, rings: list[Array], known_map: OccupancyMap | None
) -> Mask:
    """Whether a disc of HIDER_WIDTH fits on the right of each piece, clear of free space and walls.

    So a table leg hides nobody, and nor does the sliver along a wall beyond a corner.
    """
    along = (ends - starts) / np.maximum(lengths(ends - starts), 1e-12)[:, None]
    middles, radius = (starts + ends) / 2, HIDER_WIDTH / 2 + _SHADOW_MARGIN
    centres = middles + (radius + _ROUGHNESS) * along[:, ::-1] * (1, -1)
    edges = pack([Region(ring, 0.0, closed=False) for ring in rings])
    room = lines.escaped(centres, np.full(len(centres), radius), 0.0, *edges)
    if known_map is not None:
        # Where the lidar sees into solid cells they are unexplored, not wall.
        room &= ~near_solid(known_map, centres, radius) | known_map.is_solid(middles)
    return room
