<?xml version="1.0"?>
<package format="3">
  <name>rtdd_bringup</name>
  <version>0.1.0</version>
  <description>Installs the launch files, robots, reachable sets and settings</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>

  <exec_depend>ros2launch</exec_depend>
  <!-- The other distributions have no release of it: build it from source. -->
  <exec_depend condition="$ROS_DISTRO == jazzy">rslidar_sdk</exec_depend>
  <exec_depend>rtdd_cli</exec_depend>
  <exec_depend>rtdd_ev</exec_depend>
  <exec_depend>rtdd_perception</exec_depend>
  <exec_depend>rtdd_planner</exec_depend>
  <exec_depend>rtdd_ros</exec_depend>
  <exec_depend>rtdd_segway</exec_depend>
  <exec_depend>rtdd_sim</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>tf2_ros</exec_depend>
  <exec_depend>urg_node</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
