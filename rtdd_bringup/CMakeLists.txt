cmake_minimum_required(VERSION 3.16)
project(rtdd_bringup NONE)

find_package(ament_cmake REQUIRED)

install(DIRECTORY ../launch ../config DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# The virtual environment that is active now holds the dependencies: see rtdd_ros/environment.py.
if(DEFINED ENV{VIRTUAL_ENV})
  file(WRITE ${CMAKE_BINARY_DIR}/rtdd_venv.dsv.in "set;RTDD_VENV;$ENV{VIRTUAL_ENV}\n")
  ament_environment_hooks(${CMAKE_BINARY_DIR}/rtdd_venv.dsv.in)
endif()

ament_package()
