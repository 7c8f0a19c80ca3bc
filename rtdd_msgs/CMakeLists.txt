cmake_minimum_required(VERSION 3.16)
project(rtdd_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/NavigateToPose.action
  msg/ControllerReport.msg
  msg/Plan.msg
  msg/Prediction.msg
  msg/Region.msg
  msg/State.msg
  msg/Status.msg
  DEPENDENCIES action_msgs builtin_interfaces geometry_msgs std_msgs
)

# Each C++ file of type support spends most of its time on the same headers.
if(JOIN_TYPE_SUPPORT)
  foreach(kind cpp fastrtps_c fastrtps_cpp)
    set(library ${PROJECT_NAME}__rosidl_typesupport_${kind})
    set_target_properties(${library} PROPERTIES UNITY_BUILD ON)
    target_compile_options(${library} PRIVATE -Wno-redundant-decls)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
