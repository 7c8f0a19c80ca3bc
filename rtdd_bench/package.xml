<?xml version="1.0"?>
<package format="3">
  <name>rtdd_bench</name>
  <version>0.1.0</version>
  <description>Searches for encounters that break the promises</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rtdd_core</exec_depend>
  <exec_depend>rtdd_perception</exec_depend>
  <exec_depend>rtdd_planner</exec_depend>
  <exec_depend>rtdd_sim</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
