"""map_server files in each mode, and outlines that cover exactly the solid cells."""

import numpy as np
import pytest
import shapely
from PIL import Image

from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.world.occupancy import OccupancyMap, load_map, walls_of

GREYS = np.array([[0, 100, 205, 254]], np.uint8)


def write_map(folder, pixels=GREYS, name="map.png", **keys):
    if pixels.dtype == np.uint16 and name.endswith(".pgm"):  # which older Pillow cannot write
        header = b"P5 %d %d 65535\n" % pixels.shape[::-1]
        (folder / name).write_bytes(header + pixels.astype(">u2").tobytes())
    else:
        Image.fromarray(pixels).save(folder / name)
    values = {"image": name, "resolution": 0.1, "origin": [1, 2, 0], "negate": 0}
    values |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **keys}
    path = folder / "map.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in values.items()))
    return path


@pytest.mark.parametrize(
    ("keys", "solid"),
    [
        ({}, [1, 1, 1, 0]),
        ({"name": "map.pgm"}, [1, 1, 1, 0]),
        ({"name": "map.bmp", "mode": "Trinary"}, [1, 1, 1, 0]),
        ({"free_thresh": 0.25}, [1, 1, 0, 0]),
        ({"negate": 1}, [0, 1, 1, 1]),
        ({"negate": "true"}, [0, 1, 1, 1]),
        ({"mode": "scale"}, [1, 1, 0, 0]),  # 205 is 0.02 % occupied, which rounds to 0
        ({"mode": "raw"}, [0, 1, 1, 1]),
        ({"mode": "raw", "negate": 1}, [0, 1, 1, 1]),
        ({"pixels": GREYS.astype(np.uint16) * 257}, [1, 1, 1, 0]),
        ({"pixels": GREYS.astype(np.uint16) * 257, "name": "map.pgm"}, [1, 1, 1, 0]),
        ({"pixels": np.array([[[255, 255, 0], [255, 255, 255]]], np.uint8)}, [1, 0]),
        ({"pixels": np.array([[[255, 0], [255, 255]]], np.uint8), "mode": "scale"}, [1, 0]),
    ],
)
def test_cells_are_free_where_map_server_publishes_zero(tmp_path, keys, solid):
    assert load_map(write_map(tmp_path, **keys)).solid.tolist() == [solid]


def test_a_key_that_map_server_ignores_draws_only_a_warning(tmp_path, caplog):
    grid = load_map(write_map(tmp_path, floor=2, negaet=1))
    assert grid.solid.tolist() == [[1, 1, 1, 0]]
    first, second = caplog.messages
    assert "map.yaml: floor: ignored" in first and "did you mean `negate`" in second


def test_unexplored_grey_can_be_kept_solid_under_a_lax_threshold(tmp_path):
    path = write_map(tmp_path, free_thresh=0.25)
    assert load_map(path, surveyed_only=True).solid.tolist() == [[1, 1, 1, 0]]


def test_the_top_of_the_image_has_the_highest_y_and_the_origin_may_turn(tmp_path):
    pixels = np.array([[0, 255], [255, 255]], np.uint8)
    grid = load_map(write_map(tmp_path, pixels))
    assert grid.is_solid([[1.05, 2.15], [1.05, 2.05], [0.95, 2.15]]).tolist() == [1, 0, 0]
    turned = load_map(write_map(tmp_path, pixels, origin=[1, 2, np.pi / 2]))
    assert turned.is_solid([[0.85, 2.05], [1.05, 2.15]]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": 0}, "resolution: expected"),
        ({"origin": [0, 0]}, "origin: expected"),
        ({"free_thresh": 0.9}, "free_thresh: expected"),
        ({"mode": "trinery"}, "did you mean `trinary`"),
        ({"negate": 2}, "negate: expected"),
        ({"image": "absent.pgm"}, "no such file"),
        ({"image": "map.yaml"}, "expected a PGM"),
    ],
)
def test_a_bad_map_is_refused_by_file_and_key(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"map\.yaml: .*{message}"):
        load_map(write_map(tmp_path, **keys))


@pytest.mark.parametrize("content", [b"P5 9 9 255\nshort", b"P5 9000 9000 255\n"])
def test_a_truncated_or_huge_image_is_refused(tmp_path, content):
    path = write_map(tmp_path, name="map.pgm")
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match="image: cannot read"):
        load_map(path)


@pytest.mark.parametrize("density", [0.05, 0.5, 0.9])
def test_outlines_cover_the_nearby_solid_cells_and_no_free_one(density):
    generator = np.random.default_rng(0)
    grid = OccupancyMap(generator.random((70, 90)) < density, 0.1, (3.0, -2.0, 0.7))
    centre = grid.from_grid((20, 25))
    polygons = [shapely.Polygon(ring) for ring in grid.outlines_near(centre, 2.5)]
    assert all(polygon.is_valid for polygon in polygons)
    points = centre + generator.uniform(-5, 5, (5000, 2))
    covered = shapely.contains_xy(shapely.union_all(polygons), *points.T)
    solid, near = grid.is_solid(points), np.hypot(*(points - centre).T) <= 2.5
    assert (solid & near).any()
    assert covered[solid & near].all()
    assert not covered[~solid].any()
    assert grid.outlines_near((-100, 0), 2.5) == []


@pytest.mark.parametrize(
    ("keys", "walls"),
    [
        ({}, [1, 0, 0, 0]),
        ({"occupied_thresh": 0.5}, [1, 1, 0, 0]),
        ({"mode": "scale"}, [1, 0, 0, 0]),
        ({"mode": "raw"}, [0, 1, 0, 0]),  # over 100 is unknown
        ({"pixels": np.array([[[0, 0], [0, 255]]], np.uint8)}, [0, 1]),
    ],
)
def test_only_cells_that_are_surely_occupied_are_walls(tmp_path, keys, walls):
    assert load_map(write_map(tmp_path, **keys)).walls().solid.tolist() == [walls]


@pytest.mark.parametrize(("finished", "walls"), [(False, [1, 0, 0, 0]), (True, [1, 1, 1, 0])])
def test_unknown_cells_are_walls_once_the_map_is_declared_finished(tmp_path, finished, walls):
    grid, settings = load_map(write_map(tmp_path)), Section({"map_finished": finished}, "", "")
    assert walls_of(grid, settings).solid.tolist() == [walls]
    assert walls_of(grid.finished(), settings).solid.tolist() == [[1, 1, 1, 0]]
    assert walls_of(None, settings) is None


def test_occupied_cells_must_match_the_grid():
    with pytest.raises(InputError, match="must have its shape"):
        OccupancyMap(np.ones((2, 3)), 0.1, occupied=np.ones((3, 2), bool))
