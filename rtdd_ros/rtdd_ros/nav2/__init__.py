"""Nav2's interfaces, for standing in for it. Only `installed` imports `nav2_msgs`."""
