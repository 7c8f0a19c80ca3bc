<?xml version="1.0"?>
<package format="3">
  <name>rtdd_cli</name>
  <version>0.1.0</version>
  <description>The rtdd command</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>rtdd_bags</exec_depend>
  <exec_depend>rtdd_bench</exec_depend>
  <exec_depend>rtdd_core</exec_depend>
  <exec_depend>rtdd_frs_tools</exec_depend>
  <exec_depend>rtdd_ros</exec_depend>
  <exec_depend>rtdd_sim</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
