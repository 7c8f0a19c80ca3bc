"""A small exact world for perception's tests, and a reading of predictions that shares no code."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import shapely
import shapely.affinity

from rtdd_core.documents import Section
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import compose
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor


@cache
def _segway():
    return load_robot("segway")


def robot_with(noise=0.01, stamp_delay=0, **perception):
    """Stamps are pinned as punctual, unless `stamp_delay` is None."""
    robot = _segway()
    if stamp_delay is not None:
        perception["stamp_delay"] = stamp_delay
    return replace(
        robot,
        lidar=replace(robot.lidar, noise=noise, range=10.0),
        uncertainty=replace(robot.uncertainty, position=0.01, heading=0.005),
        perception=Section(perception, "robot.yaml", "perception."),
    )


def box(x, y, width, depth=None, yaw=0.0):
    shape = shapely.box(-width / 2, -(depth or width) / 2, width / 2, (depth or width) / 2)
    return shapely.affinity.translate(shapely.affinity.rotate(shape, yaw, use_radians=True), x, y)


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=5)


def room(half_length=5.0, half_width=4.0):
    return box(0, 0, 2 * half_length + 0.4, 2 * half_width + 0.4) - box(
        0, 0, 2 * half_length, 2 * half_width
    )


def map_of(shapes, resolution=0.05, half=6.0):
    centres = np.arange(-half, half, resolution) + resolution / 2
    solid = shapely.contains_xy(shapely.union_all(shapes), *np.meshgrid(centres, centres))
    return OccupancyMap(solid, resolution, (-half, -half, 0.0))


def cast(shapes, origins, headings):
    """Distance along each ray to the first edge of the shapes; inf for none."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]
    if not rings:
        return np.full(len(headings), math.inf)
    starts = np.vstack([ring[:-1] for ring in rings]) @ (1, 1j)
    edges = np.vstack([ring[1:] for ring in rings]) @ (1, 1j) - starts
    rays = np.exp(1j * headings)[:, None]
    offsets = starts - (np.asarray(origins) @ (1, 1j)).reshape(-1, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = (rays.conj() * edges).imag
        along, share = (
            (offsets.conj() * edges).imag / crossing,
            (offsets.conj() * rays).imag / crossing,
        )
    return np.where((along > 0) & (share >= 0) & (share <= 1), along, math.inf).min(axis=1)


@dataclass
class Rig:
    """A robot, its lidar and a predictor. `world(t)` gives shapes and `pose(t)` the true pose."""

    world: object = lambda t: [room()]
    pose: object = lambda t: (0.0, 0.0, 0.0)
    mode: str = "tracked"
    speed: float = 1.0
    known_map: object = None
    robot: object = field(default_factory=robot_with)
    beams: int = 720
    field_of_view: float = math.tau
    sweep: float = 0.0
    mount: tuple = (0.0, 0.0, 0.0)
    pose_error: object = lambda t: (0.0, 0.0, 0.0)
    noise: float = 0.01
    seed: int = 0

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.transforms = TransformBuffer()
        self.transforms.add_static("base_link", "laser", Transform.planar(*self.mount, 0.3))
        self.predictor = Predictor(
            self.robot,
            self.mode,
            self.transforms,
            obstacle_max_speed=self.speed,
            known_map=self.known_map,
        )
        self.time = 0.0

    def publish_odometry(self, times):
        for time in times:
            estimate = np.add(self.pose(time), self.pose_error(time))
            self.transforms.add("odom", "base_link", time, Transform.planar(*estimate))

    def scan(self, time, mount=None, frame="laser"):
        """The scan that begins at `time`. Also publishes the odometry that spans it."""
        step = self.field_of_view / (self.beams - (self.field_of_view < math.tau))
        bearings = -self.field_of_view / 2 + step * np.arange(self.beams)
        times = time + np.linspace(0, self.sweep, self.beams)
        knots = np.linspace(time, time + self.sweep, 9 if self.sweep else 1)
        self.publish_odometry(knots)
        poses = np.array([compose(self.pose(knot), mount or self.mount) for knot in knots])
        poses[:, 2] = np.unwrap(poses[:, 2])
        x, y, heading = (np.interp(times, knots, column) for column in poses.T)
        ranges = np.concatenate(
            [
                cast(self.world(times[part].mean()), np.c_[x, y][part], (heading + bearings)[part])
                for part in np.array_split(np.arange(self.beams), 8 if self.sweep else 1)
            ]
        )
        ranges += self.noise * self.random.standard_normal(self.beams)
        ranges[ranges > 10] = math.inf
        ranges[ranges < 0.05] = -math.inf
        increment = self.sweep / (self.beams - 1)
        return Scan(time, frame, bearings[0], step, ranges.astype("f4"), 0.05, 10.0, increment)

    def step(self, alter=lambda scan: scan):
        """Take one scan, pass it through `alter`, and predict."""
        time, self.time = self.time, round(self.time + max(0.1, self.sweep), 6)
        self.predictor.observe(alter(self.scan(time)))
        return self.predictor.predict(time + self.sweep)

    def run(self, seconds, alter=lambda scan: scan):
        """The prediction from the scan at this time."""
        prediction = self.step(alter)
        while self.time <= seconds + 1e-6:
            prediction = self.step(alter)
        return prediction


def beams_where(chosen, value):
    """Alters scans: overwrites the beams for which `chosen(scan)` holds."""
    return lambda scan: replace(scan, ranges=np.where(chosen(scan), np.float32(value), scan.ranges))


def losing(share, value=math.nan, seed=0):
    """Alters scans: overwrites this share of the beams, at random."""
    random = np.random.default_rng(seed)
    return beams_where(lambda scan: random.random(len(scan.ranges)) < share, value)


def still(prediction):
    """The prediction with only the regions of promise 1."""
    return replace(prediction, regions=tuple(r for r in prediction.regions if not r.growth))


def worst(prediction):
    """What a plan faster than the contact speed must miss, less what tracking adds."""
    if not prediction.worst_case:
        return prediction
    return prediction.as_worst_case.with_regions(*still(prediction).regions)


def _shapes(prediction, time):
    """Each region's shape and radius."""
    assert not prediction.problem()
    for region in prediction.regions:
        vertices, radius = region.at(time)
        if len(vertices) == 1:
            yield shapely.Point(vertices[0]), radius
        elif region.inverted:
            yield box(*prediction.sensor, 1e3) - shapely.Polygon(vertices), radius
        else:
            yield (shapely.Polygon if region.closed else shapely.LineString)(vertices), radius


def clearance(prediction, points, time):
    """How far each point is from the prediction at `time`; 0 or less inside it."""
    places = shapely.points(np.reshape(points, (-1, 2)))
    beyond = prediction.sensed_range - prediction.obstacle_max_speed * (time - prediction.stamp)
    nearest = beyond - shapely.distance(places, shapely.Point(prediction.sensor))
    for shape, radius in _shapes(prediction, time):
        nearest = np.minimum(nearest, shapely.distance(places, shape) - radius)
    return nearest


def exposed(prediction, points, time):
    """Whether each point is clear of the regions at `time`, and not fenced off by their outlines.

    A frontier is only a line: what lies behind it is kept from the robot, not covered.
    """
    points = np.reshape(points, (-1, 2))
    found = clearance(prediction, points, time) > 1e-9
    ways = np.stack([np.broadcast_to(prediction.sensor, points.shape), points], axis=1)[found]
    if len(ways):
        outlines = [shape for shape, _ in _shapes(prediction, time)]
        found[found] = ~shapely.intersects(shapely.linestrings(ways)[:, None], outlines).any(axis=1)
    return found


def covers(prediction, shape, time):
    """Whether the prediction holds the shape's corners, the middles of its sides and its centre."""
    corners = shapely.get_coordinates(shape)
    points = np.vstack([corners, (corners[1:] + corners[:-1]) / 2, shape.centroid.coords])
    return bool(clearance(prediction, points, time).max() <= 1e-9)


def is_free(prediction, x, y, after=0.0):
    return bool(clearance(prediction, (x, y), prediction.stamp + after)[0] > 0)
