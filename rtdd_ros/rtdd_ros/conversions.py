"""Between ROS messages and the stack's dataclasses.

Reading a message never raises: what cannot be used becomes NaN or a fault, which the core refuses.
Scans and transforms are read by their own classes in rtdd_core, and clouds by `libraries`.

A message is slow to build, and builds its parts even when it is given them. So parts are filled in
place, and a frequent publisher passes its last message as `into`: publishing has copied it.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose, PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from rtdd_core.errors import InputError
from rtdd_core.plan import ControllerReport, Odometry, Plan, Start
from rtdd_core.status import Obstruction, Reason, Status
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OCCUPIED, OccupancyMap
from rtdd_core.world.prediction import MAX_VERTICES, Prediction, Region, SceneEstimate
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform, frame_name, stamp_seconds
from rtdd_msgs import msg
from rtdd_ros import libraries

to_seconds = stamp_seconds
_LATEST_SECOND = 2**31 - 1


def to_stamp(seconds: float) -> Time:
    """Seconds as a stamp; a time that none can hold becomes zero."""
    whole, nanoseconds = _split(seconds)
    return Time(sec=whole, nanosec=nanoseconds)


def to_duration(seconds: float) -> Duration:
    """Seconds as a duration; one that is negative or not finite becomes zero."""
    whole, nanoseconds = _split(seconds)
    return Duration(sec=whole, nanosec=nanoseconds)


def header(seconds: float, frame: str) -> Header:
    return _fill_header(Header(), seconds, frame)


def pose_from_message(message: Pose) -> tuple[float, float, float]:
    """(x, y, heading). The heading is NaN unless the orientation is close to a unit quaternion."""
    transform = Transform.from_message(message)
    norm = math.hypot(*transform.rotation)
    if not abs(norm - 1) < 0.05:
        return message.position.x, message.position.y, math.nan
    x, y, z, w = (part / norm for part in transform.rotation)
    return message.position.x, message.position.y, libraries.heading_of((x, y, z, w))


def pose_to_message(x: float, y: float, heading: float) -> Pose:
    return _fill_pose(Pose(), x, y, heading)


def path_to_message(points: Array, stamp: float, frame: str) -> Path:
    """Points (n, 2) as poses that each face the next."""
    steps = np.diff(points, axis=0) if len(points) > 1 else np.zeros((1, 2))
    headings = np.arctan2(steps[:, 1], steps[:, 0])
    message = Path(header=header(stamp, frame))
    message.poses = [
        PoseStamped(header=message.header, pose=pose_to_message(x, y, heading))
        for (x, y), heading in zip(points, [*headings, headings[-1]], strict=False)
    ]
    return message


def transforms_to_message(
    stamp: float, links: Iterable[tuple[str, str, Transform]], *, into: TFMessage | None = None
) -> TFMessage:
    """For /tf or /tf_static, from (parent, child, pose of the child) for each link."""
    message = into or TFMessage()
    spare, message.transforms = message.transforms, []
    for parent, child, transform in links:
        link = spare.pop() if spare else TransformStamped()
        _fill_header(link.header, stamp, parent)
        link.child_frame_id = child
        shift, turn = link.transform.translation, link.transform.rotation
        shift.x, shift.y, shift.z = map(float, transform.translation)
        turn.x, turn.y, turn.z, turn.w = map(float, transform.rotation)
        message.transforms.append(link)
    return message


def odometry_from_message(message: OdometryMessage, steering: float | None = None) -> Odometry:
    twist = message.twist.twist
    x, y, heading = pose_from_message(message.pose.pose)
    stamp = to_seconds(message.header.stamp)
    return Odometry(stamp, x, y, heading, twist.linear.x, twist.angular.z, steering)


def odometry_to_message(
    odometry: Odometry,
    odom_frame: str = "odom",
    base_frame: str = "base_link",
    *,
    into: OdometryMessage | None = None,
) -> OdometryMessage:
    message = into or OdometryMessage()
    _fill_header(message.header, odometry.stamp, odom_frame)
    message.child_frame_id = base_frame
    _fill_pose(message.pose.pose, odometry.x, odometry.y, odometry.heading)
    _fill_twist(message.twist.twist, odometry.yaw_rate, odometry.speed)
    return message


def twist_to_message(yaw_rate: float, speed: float) -> Twist:
    """A twist always carries a yaw rate, never a steering angle."""
    return _fill_twist(Twist(), yaw_rate, speed)


def stamped_twist_to_message(
    yaw_rate: float, speed: float, stamp: float, base_frame: str = "base_link"
) -> TwistStamped:
    message = TwistStamped()
    _fill_header(message.header, stamp, base_frame)
    _fill_twist(message.twist, yaw_rate, speed)
    return message


def twist_from_message(message: Twist | TwistStamped) -> tuple[float, float]:
    """(yaw rate, speed)."""
    twist = getattr(message, "twist", message)
    return twist.angular.z, twist.linear.x


def drive_to_message(
    steering: float, speed: float, stamp: float, base_frame: str = "base_link"
) -> AckermannDriveStamped:
    message = AckermannDriveStamped()
    _fill_header(message.header, stamp, base_frame)
    message.drive.steering_angle, message.drive.speed = float(steering), float(speed)
    return message


def scan_to_message(scan: Scan, period: float = 0.0) -> LaserScan:
    """`period` is the time between scans, s."""
    return LaserScan(
        header=header(scan.stamp, scan.frame),
        angle_min=float(scan.angle_min),
        angle_max=float(scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)),
        angle_increment=float(scan.angle_increment),
        time_increment=float(scan.time_increment),
        scan_time=float(period),
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array("f", np.asarray(scan.ranges, dtype=np.float32).tobytes()),
    )


def map_to_message(grid: OccupancyMap, frame: str) -> OccupancyGrid:
    message = OccupancyGrid(header=Header(frame_id=frame))
    message.info.height, message.info.width = grid.solid.shape
    message.info.resolution = float(grid.resolution)
    message.info.origin = pose_to_message(*grid.origin)
    cells = np.where(grid.walls().solid, 100, np.where(grid.solid, -1, 0))
    message.data = array("b", cells.astype(np.int8).tobytes())
    return message


def map_from_message(message: OccupancyGrid, threshold: float = OCCUPIED) -> OccupancyMap:
    """The grid in its own frame, occupied from `threshold` percent. Raises InputError if broken."""
    info, cells = message.info, np.asarray(message.data, dtype=np.int8)
    if cells.size != info.height * info.width:
        raise InputError(f"a map of {info.width} by {info.height} holds {cells.size} cells")
    cells = cells.reshape(info.height, info.width)
    unknown, origin = (cells < 0) | (cells > 100), pose_from_message(info.origin)
    occupied = (cells >= threshold) & ~unknown
    return OccupancyMap(occupied | unknown, float(info.resolution), origin, occupied)


def status_to_message(status: Status, stamp: float) -> msg.Status:
    message = msg.Status(reason=status.reason.value, detail=status.detail)
    message.stamp.sec, message.stamp.nanosec = _split(stamp)
    if (cause := status.obstruction) is not None:
        message.obstruction, message.setting = cause.what, cause.setting
        message.obstruction_x, message.obstruction_y = float(cause.x), float(cause.y)
        message.promise = cause.promise
    return message


def status_from_message(message: msg.Status) -> Status:
    """A reason that the stack does not know is taken for a base's own fault."""
    place = message.obstruction_x, message.obstruction_y
    cause = Obstruction(message.obstruction, *place, message.promise, message.setting)
    try:
        return Status(Reason(message.reason), message.detail, cause if cause.what else None)
    except ValueError:
        return Status(Reason.BASE_FAULT, f"{message.reason}: {message.detail}")


def plan_to_message(
    plan: Plan, stamp: float = 0.0, frame: str = "odom", prediction_stamp: float = 0.0
) -> msg.Plan:
    return msg.Plan(
        header=header(stamp, frame),
        k=np.array(plan.k, dtype=np.float64),
        start_time=to_stamp(plan.start.time),
        origin=_state_to_message(plan.start.state),
        fingerprint=plan.fingerprint,
        prediction_stamp=to_stamp(prediction_stamp),
    )


def plan_from_message(message: msg.Plan) -> Plan:
    start = Start(to_seconds(message.start_time), _state_from_message(message.origin))
    return Plan((float(message.k[0]), float(message.k[1])), start, message.fingerprint)


def report_to_message(
    report: ControllerReport, frame: str = "odom", *, into: msg.ControllerReport | None = None
) -> msg.ControllerReport:
    message = into or msg.ControllerReport()
    _fill_header(message.header, report.stamp, frame)
    message.state = [] if report.state is None else [_state_to_message(report.state)]
    message.commands = _flat(report.commands)
    message.active = [] if report.active is None else [_held_plan(report.active, frame)]
    message.pending = [_held_plan(plan, frame) for plan in report.pending]
    message.status = status_to_message(report.status, report.stamp)
    message.accepting, message.notes = bool(report.accepting), list(report.notes)
    message.speed_limit = _speed_limit_to_message(report.speed_limit)
    return message


@lru_cache(maxsize=8)
def _held_plan(plan: Plan, frame: str) -> msg.Plan:
    """A plan is in many reports, and its message is slow to build."""
    return plan_to_message(plan, frame=frame)


def report_from_message(message: msg.ControllerReport) -> ControllerReport:
    return ControllerReport(
        stamp=to_seconds(message.header.stamp),
        state=next(map(_state_from_message, message.state), None),
        commands=_rows(message.commands, 3),
        active=next(map(plan_from_message, message.active), None),
        pending=tuple(map(plan_from_message, message.pending)),
        status=status_from_message(message.status),
        accepting=message.accepting,
        speed_limit=message.speed_limit or math.inf,
        notes=tuple(message.notes),
    )


def prediction_to_message(prediction: Prediction, frame: str = "odom") -> msg.Prediction:
    stamp = prediction.stamp if math.isfinite(prediction.stamp) else 0.0
    message = msg.Prediction(
        header=header(stamp, frame),
        valid_for=float(prediction.valid_until - stamp),
        sensor_x=float(prediction.sensor[0]),
        sensor_y=float(prediction.sensor[1]),
        sensed_range=float(prediction.sensed_range),
        obstacle_max_speed=float(prediction.obstacle_max_speed),
        regions=[_region_to_message(region, stamp) for region in prediction.regions],
        speed_limit=_speed_limit_to_message(prediction.speed_limit),
        fault=prediction.fault,
        notes=list(prediction.notes),
        promises=list(prediction.promises),
        worst_case=[_region_to_message(region, stamp) for region in prediction.worst_case],
        contact_speed=float(prediction.contact_speed),
    )
    if (scene := prediction.scene) is not None:
        message.has_advice, message.mapped = True, scene.mapped
        message.movers = _flat(_shifted_movers(scene.movers, -stamp))
        message.structure, message.visible = _flat(scene.structure), _flat(scene.visible)
    return message


def prediction_from_message(message: msg.Prediction, odom_frame: str = "odom") -> Prediction:
    """A prediction in another frame, or with a malformed region, comes back with a `fault`."""
    stamp, fault = to_seconds(message.header.stamp), message.fault
    lists = message.regions, message.worst_case
    if frame_name(message.header.frame_id) != odom_frame:
        fault = f"it is in frame '{message.header.frame_id}', not '{odom_frame}'"
    elif max(map(len, lists)) > MAX_VERTICES:
        fault = f"it has more than the limit of {MAX_VERTICES} regions"
    elif any(len(region.x) != len(region.y) for regions in lists for region in regions):
        fault = "a region's x and y differ in length"
    regions, worst_case = (
        () if fault else tuple(_region_from_message(region, stamp) for region in regions)
        for regions in lists
    )
    scene = None
    if message.has_advice:
        movers = _shifted_movers(_rows(message.movers, 8), stamp)
        structure, visible = _rows(message.structure, 2), _rows(message.visible, 2)
        if all(np.isfinite(part).all() for part in (movers[:, 2:], structure, visible)):
            scene = SceneEstimate(movers, structure, visible, message.mapped)
    return Prediction(
        stamp=stamp,
        valid_until=stamp + message.valid_for,
        sensor=(message.sensor_x, message.sensor_y),
        sensed_range=message.sensed_range,
        obstacle_max_speed=message.obstacle_max_speed,
        regions=regions,
        scene=scene,
        fault=fault,
        notes=tuple(message.notes),
        speed_limit=message.speed_limit or math.inf,
        promises=tuple(message.promises) or (3,),
        worst_case=worst_case,
        contact_speed=message.contact_speed,
    )


def _fill_header(message: Header, seconds: float, frame: str) -> Header:
    message.stamp.sec, message.stamp.nanosec = _split(seconds)
    message.frame_id = frame
    return message


def _fill_pose(message: Pose, x: float, y: float, heading: float) -> Pose:
    message.position.x, message.position.y = float(x), float(y)
    turn = message.orientation
    turn.x, turn.y, turn.z, turn.w = libraries.level_rotation(heading)
    return message


def _fill_twist(message: Twist, yaw_rate: float, speed: float) -> Twist:
    message.linear.x, message.angular.z = float(speed), float(yaw_rate)
    return message


def _speed_limit_to_message(limit: float) -> float:
    """Zero means no limit on the wire, so a limit of zero goes as another that is refused."""
    return 0.0 if limit == math.inf else float(limit or -1.0)


def _region_to_message(region: Region, stamp: float) -> msg.Region:
    return msg.Region(
        x=_flat(region.vertices[:, 0]),
        y=_flat(region.vertices[:, 1]),
        begin=float(region.begin - stamp),
        end=float(region.end - stamp),
        velocity_x=float(region.velocity[0]),
        velocity_y=float(region.velocity[1]),
        radius=float(region.radius),
        growth=float(region.growth),
        inverted=bool(region.inverted),
        closed=bool(region.closed),
    )


def _region_from_message(message: msg.Region, stamp: float) -> Region:
    vertices = np.empty((len(message.x), 2))
    vertices[:, 0], vertices[:, 1] = message.x, message.y
    return Region(
        vertices=vertices,
        begin=stamp + message.begin,
        end=stamp + message.end,
        velocity=(message.velocity_x, message.velocity_y),
        radius=message.radius,
        growth=message.growth,
        inverted=message.inverted,
        closed=message.closed,
    )


def _shifted_movers(movers: Array, seconds: float) -> Array:
    shifted = np.array(movers, dtype=np.float64)
    shifted[:, :2] += seconds
    return shifted


def _state_to_message(state: Array) -> msg.State:
    x, y, heading, turn, speed = map(float, state)
    return msg.State(x=x, y=y, heading=heading, turn=turn, speed=speed)


def _state_from_message(message: msg.State) -> Array:
    return np.array([message.x, message.y, message.heading, message.turn, message.speed])


def _flat(values: Array) -> Any:
    return array("d", np.asarray(values, dtype=np.float64).tobytes())


def _rows(values: Any, width: int) -> Array:
    """Whole rows only."""
    return np.array(values, dtype=np.float64)[: len(values) // width * width].reshape(-1, width)


def _split(seconds: float) -> tuple[int, int]:
    if not 0 < seconds < _LATEST_SECOND:
        return 0, 0
    whole = int(seconds)
    carry, nanoseconds = divmod(round((seconds - whole) * 1e9), 10**9)
    return whole + carry, nanoseconds
