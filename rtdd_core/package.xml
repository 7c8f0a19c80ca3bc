<?xml version="1.0"?>
<package format="3">
  <name>rtdd_core</name>
  <version>0.1.0</version>
  <description>Geometry, trajectories, robot descriptions, predictions, reachable sets and the controller</description>
  <maintainer email="rtdd@example.invalid">The rtdd project</maintainer>
  <license>Apache-2.0</license>

  <!-- `make dependencies` installs the other libraries of all packages, from pyproject.toml.
       Ubuntu's are missing or too old, and PEP 668 keeps rosdep from using pip. -->
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-venv</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
