"""Occupancy maps: map_server files, OccupancyGrid values, and their outlines as predictions."""

from __future__ import annotations

import logging
import math
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtdd_core.documents import Section, read_yaml, suggestion
from rtdd_core.errors import InputError
from rtdd_core.world.prediction import Region

MAX_CELLS = 64_000_000
"""The largest map accepted: 400 m square at 5 cm."""

OCCUPIED = 65
"""The percentage from which a cell of the `map` topic is a wall, unless it is set otherwise."""

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_MODES = ("trinary", "scale", "raw")
_UNEXPLORED = 0.196  # just under the occupancy of grey 205
_LOG = logging.getLogger(__name__)
_TILE_CELLS = 32
_Polygons = list[NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Square cells that are solid or free. Nothing is said about space beyond the grid.

    Attributes:
        solid: bool (rows, columns), read-only. Row 0 has the lowest y. Unknown cells are solid.
        resolution: side of a cell, m.
        origin: pose (x, y, yaw) of the outer corner of cell (0, 0), in odom.
        occupied: the solid cells that are surely walls; None for all of them.

    Raises:
        InputError: the grid is empty or too large, or a number is not finite.
    """

    solid: NDArray[np.bool_]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    occupied: NDArray[np.bool_] | None = None
    _tiles: dict[tuple[int, int], _Polygons] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        solid = np.array(self.solid, dtype=np.bool_, order="C")
        if solid.ndim != 2 or not 0 < solid.size <= MAX_CELLS:
            raise InputError(f"a map needs 1 to {MAX_CELLS:,} cells in rows, got {solid.shape}")
        if not (0 < self.resolution < math.inf and all(map(math.isfinite, self.origin))):
            raise InputError(
                "a map needs a positive resolution and a finite origin, "
                f"got {self.resolution} and {self.origin}"
            )
        if self.occupied is not None and np.shape(self.occupied) != solid.shape:
            raise InputError(f"a map's occupied cells must have its shape, {solid.shape}")
        solid.flags.writeable = False
        object.__setattr__(self, "solid", solid)

    def finished(self) -> OccupancyMap:
        """This map with every cell that is not free taken for a wall."""
        return self if self.occupied is None else replace(self, occupied=None)

    def walls(self) -> OccupancyMap:
        """This map with only its walls solid: unknown cells may be free, or may hide someone."""
        return self if self.occupied is None else replace(self, solid=self.occupied, occupied=None)

    def to_grid(self, points: ArrayLike) -> NDArray[np.float64]:
        """Odom points (..., 2) as fractional (column, row); the floor of each is its cell."""
        shifted = np.asarray(points, dtype=np.float64) - self.origin[:2]
        return np.asarray(shifted @ self._rotation() / self.resolution)

    def from_grid(self, cells: ArrayLike) -> NDArray[np.float64]:
        """Fractional (column, row) pairs (..., 2) as odom points; add 0.5 for cell centres."""
        scaled = np.asarray(cells, dtype=np.float64) * self.resolution
        return np.asarray(scaled @ self._rotation().T + self.origin[:2])

    def is_solid(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each odom point (..., 2) lies in a solid cell. False beyond the grid."""
        cells = self.to_grid(points)
        inside = np.all((cells >= 0) & (cells < self.solid.shape[::-1]), axis=-1)
        index = np.where(inside[..., None], cells, 0).astype(np.intp)
        return np.asarray(inside & self.solid[index[..., 1], index[..., 0]])

    def outlines_near(self, point: ArrayLike, distance: float) -> _Polygons:
        """Simple odom polygons (n, 2) that cover every solid cell within `distance` of `point`.

        They cover no free cell, and may reach a little further than asked. The grid is outlined
        tile by tile on first use, so the cost follows the area asked for, not the map's size.
        """
        column, row = self.to_grid(point) / _TILE_CELLS
        rows, columns = (-(-count // _TILE_CELLS) for count in self.solid.shape)
        reach = distance / (self.resolution * _TILE_CELLS)
        outlines: _Polygons = []
        for i in range(int(max(row - reach, 0)), int(min(row + reach + 1, rows))):
            for j in range(int(max(column - reach, 0)), int(min(column + reach + 1, columns))):
                gap = math.hypot(max(i - row, row - i - 1, 0), max(j - column, column - j - 1, 0))
                if gap <= reach:
                    outlines += self._tile(i, j)
        return outlines

    def regions_near(
        self, point: ArrayLike, distance: float, begin: float, end: float, margin: float = 0.0
    ) -> list[Region]:
        """`outlines_near` as regions that stand still from `begin` to `end`, grown by `margin`."""
        return [
            Region(outline, begin, end, radius=margin)
            for outline in self.outlines_near(point, distance + margin)
        ]

    def _rotation(self) -> NDArray[np.float64]:
        cosine, sine = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cosine, -sine], [sine, cosine]])

    def _tile(self, i: int, j: int) -> _Polygons:
        if (i, j) not in self._tiles:
            row, column = i * _TILE_CELLS, j * _TILE_CELLS
            block = self.solid[row : row + _TILE_CELLS, column : column + _TILE_CELLS]
            self._tiles[i, j] = [self.from_grid(ring) for ring in _outline(block, row, column)]
        return self._tiles[i, j]


def _outline(block: NDArray[np.bool_], row: int, column: int) -> _Polygons:
    """Rings in (column, row) around the solid cells of a block whose first cell is as given."""
    import shapely

    steps = np.diff(block.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    if not len(rows):
        return []
    runs = shapely.box(column + starts, row + rows, column + stops, row + rows + 1)
    parts = shapely.get_parts(shapely.union_all(runs))
    if shapely.get_num_interior_rings(parts).any():
        # A region has no holes. Halving ends at single rows, which cannot enclose one.
        half = len(block) // 2
        return _outline(block[:half], row, column) + _outline(block[half:], row + half, column)
    return [shapely.get_coordinates(part)[:-1] for part in shapely.simplify(parts, 0.0)]


def walls_of(known_map: OccupancyMap | None, settings: Section) -> OccupancyMap | None:
    """What cannot move on a map, under a robot file's `perception` block."""
    if known_map is None:
        return None
    return known_map.finished() if settings.flag("map_finished", False) else known_map.walls()


def load_map(path: str | Path, surveyed_only: bool = False) -> OccupancyMap:
    """Read a map_server YAML file and its image, in `trinary`, `scale` or `raw` mode.

    A cell is free where map_server would publish 0, and solid otherwise. Only those above
    `occupied_thresh` are also `occupied`. A transparent pixel outside `raw` mode is always solid,
    because map_server's versions disagree about it.
    `surveyed_only` keeps map_saver's unexplored grey solid even where `free_thresh` frees it.
    Keys that map_server ignores are ignored, with a warning.

    Raises:
        InputError: a key is missing or out of range, or the image cannot be read.
    """
    path = Path(path)
    document = read_yaml(path)
    for key in (str(key)[:80] for key in document.values if key not in _KEYS):
        _LOG.warning("rtdd: warning: %s: %s: ignored; %s", path, key, suggestion(key, _KEYS))
    resolution = document.number("resolution", low=0.001, high=10.0)
    x, y, yaw = document.numbers("origin", 3, low=-1e7, high=1e7)
    occupied_above = document.number("occupied_thresh", low=0.0, high=1.0)
    free_below = document.number("free_thresh", low=0.0, high=occupied_above)
    mode = document.text("mode", "trinary").lower()
    if mode not in _MODES:
        raise document.error("mode", f"unknown; {suggestion(mode[:80], _MODES)}")
    negate = document.raw("negate", 0)
    if negate not in (0, 1):
        raise document.error("negate", "expected 0, 1, false or true")

    shade, opaque = _read_image(path, path.parent / document.text("image"))
    occupancy = shade if negate else 1.0 - shade
    occupied = opaque & (occupancy > occupied_above)
    if mode == "raw":
        percent = np.rint(shade * 255)
        free, occupied = percent == 0, (percent > 100 * occupied_above) & (percent <= 100)
    elif mode == "scale":  # Percentages between the thresholds are rounded, some of them to 0.
        free = opaque & (occupancy - free_below < 0.005 * (occupied_above - free_below))
    else:
        free = opaque & (occupancy < free_below)
    if surveyed_only and mode != "raw":
        free &= occupancy < _UNEXPLORED
    return OccupancyMap(~free[::-1], resolution, (x, y, yaw), (occupied & ~free)[::-1])


def _read_image(source: Path, image_path: Path) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each pixel's brightness from 0 to 1, and whether it is opaque. The top row comes first."""
    from PIL import Image

    try:
        if not image_path.is_file():
            raise FileNotFoundError("there is no such file")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(image_path) as image:
                if image.width * image.height > MAX_CELLS:
                    raise ValueError(f"it has more than {MAX_CELLS:,} pixels")
                if image.mode.startswith("I"):  # Converting would clip 16-bit greys to white.
                    shade = np.asarray(image) / 65535.0
                    return shade, np.ones(shade.shape, dtype=np.bool_)
                pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{source}: image: cannot read {image_path}: {error}; expected a PGM, PNG or BMP file"
        ) from error
    return pixels[..., :3].sum(axis=-1, dtype=np.uint16) / 765.0, pixels[..., 3] == 255
