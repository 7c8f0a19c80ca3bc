"""The map node: a map_server file on `map`, for where Nav2's own map server is not running."""

from __future__ import annotations

from typing import Any

from nav_msgs.msg import OccupancyGrid

from rtdd_core.world.occupancy import load_map
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode, run_node


class MapNode(StackNode):
    """Publishes once, latched."""

    def __init__(self, **options: Any) -> None:
        super().__init__("map_publisher", **options)
        if not (path := self.setting("map", "", "A map_server YAML file")):
            raise self.refusal("map", "required: a map_server YAML file")
        frame = self.setting("map_frame", "map", "The map's frame")
        publisher = self.create_publisher(OccupancyGrid, "map", qos.LATCHED)
        publisher.publish(conversions.map_to_message(load_map(path), frame))


def main() -> int:
    return run_node(MapNode)


if __name__ == "__main__":
    raise SystemExit(main())
