<?xml version="1.0"?>
<package format="3">
  <name>rtdd_planner</name>
  <version>0.1.0</version>
  <description>The not-at-fault planner, route guidance and goals</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rtdd_core</exec_depend>
  <exec_depend>rtdd_msgs</exec_depend>
  <exec_depend>rtdd_ros</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
