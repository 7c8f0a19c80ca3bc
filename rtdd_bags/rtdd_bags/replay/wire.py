"""The stack's data as serialised ROS 2 messages, made without ROS."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from rosbags.typesys import get_types_from_msg
from rosbags.typesys.store import Typestore

from rtdd_bags.reading.reader import typestore
from rtdd_bags.reading.timeline import WORLD
from rtdd_core.plan import Plan
from rtdd_core.resources import message_sources
from rtdd_core.status import Status
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction, Region
from rtdd_core.world.sensing import Reading, Scan
from rtdd_core.world.transforms import Transform

_LINE_LIST, _ADD, _DELETE = 5, 0, 2


@cache
def message_types() -> Typestore:
    """The standard messages and those of rtdd_msgs."""
    store = typestore("cdr")
    for file in sorted(message_sources().glob("msg/*.msg")):
        store.register(get_types_from_msg(file.read_text("utf-8"), f"rtdd_msgs/msg/{file.stem}"))
    return store


def serialise(message: Any) -> bytes:
    """The CDR bytes of a message made here."""
    return bytes(message_types().serialize_cdr(message, message.__msgtype__))


def make(type_name: str, /, **values: Any) -> Any:
    """A message of the type `package/Name`, with zeros and empties for the fields not given."""
    store, full_name = message_types(), type_name.replace("/msg/", "/").replace("/", "/msg/")
    blanks = {
        name: _blank(kind) for name, kind in store.fielddefs[full_name][1] if name not in values
    }
    message_class: Any = store.types[full_name]
    return message_class(**blanks, **values)


def _blank(kind: Any) -> Any:
    node, detail = kind
    if node.name == "BASE":
        return "" if detail[0] == "string" else 0
    if node.name == "NAME":
        return make(detail)
    (item_node, item), length = detail
    if item_node.name == "NAME" or item[0] == "string":
        return []
    return np.zeros(length if node.name == "ARRAY" else 0, dtype=item[0])


def stamp(seconds: float) -> Any:
    """A builtin_interfaces/Time."""
    whole = int(seconds // 1)
    return make(
        "builtin_interfaces/Time", sec=whole, nanosec=min(round((seconds - whole) * 1e9), 10**9 - 1)
    )


def header(seconds: float, frame: str = WORLD) -> Any:
    """A std_msgs/Header."""
    return make("std_msgs/Header", stamp=stamp(seconds), frame_id=frame)


def reading_topic(reading: Reading) -> str:
    """The topic on which the stack expects a reading."""
    return "scan" if isinstance(reading, Scan) else "points"


def reading_message(reading: Reading) -> Any:
    """A LaserScan or a PointCloud2."""
    if isinstance(reading, Scan):
        last = reading.angle_min + reading.angle_increment * (len(reading.ranges) - 1)
        return make(
            "sensor_msgs/LaserScan",
            header=header(reading.stamp, reading.frame),
            angle_min=reading.angle_min,
            angle_max=last if reading.angle_max is None else reading.angle_max,
            angle_increment=reading.angle_increment,
            time_increment=reading.time_increment,
            range_min=reading.range_min,
            range_max=reading.range_max,
            ranges=np.asarray(reading.ranges, dtype=np.float32),
        )
    return make(
        "sensor_msgs/PointCloud2",
        header=header(reading.stamp, reading.frame),
        fields=[make("sensor_msgs/PointField", count=1, **vars(field)) for field in reading.fields],
        height=reading.height,
        width=reading.width,
        point_step=reading.point_step,
        row_step=reading.row_step,
        is_bigendian=reading.is_bigendian,
        data=np.frombuffer(reading.data, dtype=np.uint8),
    )


def transforms_message(time: float, links: Iterable[tuple[str, str, Transform]]) -> Any:
    """A TFMessage, from (parent, child, pose of the child) for each link."""
    transforms = [
        make(
            "geometry_msgs/TransformStamped",
            header=header(time, parent),
            child_frame_id=child,
            transform=make(
                "geometry_msgs/Transform",
                translation=_named("geometry_msgs/Vector3", "xyz", pose.translation),
                rotation=_named("geometry_msgs/Quaternion", "xyzw", pose.rotation),
            ),
        )
        for parent, child, pose in links
    ]
    return make("tf2_msgs/TFMessage", transforms=transforms)


def prediction_message(prediction: Prediction, now: float) -> Any:
    """An rtdd_msgs/Prediction, without its scene estimate."""
    time = prediction.stamp if np.isfinite(prediction.stamp) else now
    return make(
        "rtdd_msgs/Prediction",
        header=header(time),
        valid_for=prediction.valid_until - time,
        sensor_x=prediction.sensor[0],
        sensor_y=prediction.sensor[1],
        sensed_range=prediction.sensed_range,
        obstacle_max_speed=prediction.obstacle_max_speed,
        speed_limit=0.0 if np.isinf(prediction.speed_limit) else prediction.speed_limit,
        regions=[_region_message(region, time) for region in prediction.regions],
        fault=prediction.fault,
        notes=list(prediction.notes),
        promises=np.array(prediction.promises, dtype=np.uint8),
        worst_case=[_region_message(region, time) for region in prediction.worst_case],
        contact_speed=prediction.contact_speed,
    )


def _region_message(region: Region, time: float) -> Any:
    return make(
        "rtdd_msgs/Region",
        x=region.vertices[:, 0].astype(np.float64),
        y=region.vertices[:, 1].astype(np.float64),
        begin=region.begin - time,
        end=region.end - time,
        velocity_x=region.velocity[0],
        velocity_y=region.velocity[1],
        radius=region.radius,
        growth=region.growth,
        inverted=bool(region.inverted),
        closed=bool(region.closed),
    )


def plan_message(plan: Plan, now: float, prediction_stamp: float) -> Any:
    """An rtdd_msgs/Plan."""
    return make(
        "rtdd_msgs/Plan",
        header=header(now),
        k=np.array(plan.k, dtype=np.float64),
        start_time=stamp(plan.start.time),
        origin=_named("rtdd_msgs/State", ("x", "y", "heading", "turn", "speed"), plan.start.state),
        fingerprint=plan.fingerprint,
        prediction_stamp=stamp(prediction_stamp),
    )


def status_message(status: Status, now: float) -> Any:
    """An rtdd_msgs/Status."""
    message = make(
        "rtdd_msgs/Status", stamp=stamp(now), reason=status.reason.value, detail=status.detail
    )
    if (cause := status.obstruction) is not None:
        message.obstruction, message.setting = cause.what, cause.setting
        message.obstruction_x, message.obstruction_y = cause.x, cause.y
        message.promise = cause.promise
    return message


def lines_message(
    now: float, lines: Mapping[str, list[Array]], colours: Mapping[str, tuple[float, float, float]]
) -> Any:
    """A MarkerArray with one marker for each name."""
    point: Any = message_types().types["geometry_msgs/msg/Point"]
    markers = []
    for name, paths in lines.items():
        ends = [end for path in paths for end in np.repeat(path, 2, axis=0)[1:-1].tolist()]
        marker = make(
            "visualization_msgs/Marker",
            header=header(now),
            ns=name,
            type=_LINE_LIST,
            action=_ADD if ends else _DELETE,
            color=_named("std_msgs/ColorRGBA", "rgba", (*colours[name], 1.0)),
            points=[point(x, y, 0.0) for x, y in ends],
        )
        marker.pose.orientation.w, marker.scale.x = 1.0, 0.03
        markers.append(marker)
    return make("visualization_msgs/MarkerArray", markers=markers)


def _named(type_name: str, names: Iterable[str], values: Iterable[float]) -> Any:
    return make(type_name, **dict(zip(names, map(float, values), strict=True)))
