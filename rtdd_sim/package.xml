<?xml version="1.0"?>
<package format="3">
  <name>rtdd_sim</name>
  <version>0.1.0</version>
  <description>The simulator and its referee</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ackermann_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rtdd_core</exec_depend>
  <exec_depend>rtdd_ev</exec_depend>
  <exec_depend>rtdd_msgs</exec_depend>
  <exec_depend>rtdd_perception</exec_depend>
  <exec_depend>rtdd_planner</exec_depend>
  <exec_depend>rtdd_report</exec_depend>
  <exec_depend>rtdd_ros</exec_depend>
  <exec_depend>rtdd_segway</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
