<?xml version="1.0"?>
<package format="3">
  <name>rtdd_frs_tools</name>
  <version>0.1.0</version>
  <description>Builds, certifies, verifies and plots reachable sets</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rtdd_core</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
