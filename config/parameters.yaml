# A parameter file to copy, showing the defaults. docs/reference/parameters.md describes every parameter.
# Use it with `rtdd up --params FILE` or `params_file:=FILE`. The wildcard suits any namespace.
/**:
  ros__parameters:
    profile: default
    predictions: tracked
    odom_frame: odom
    base_frame: base_link
    scan_topics: [scan]
    cloud_topics: [points]
    enable_stamped_cmd_vel: true
