# After `make setup`: `source env.sh` (bash or zsh) gives `rtdd` and a python with ROS and the messages.

_rtdd_root="$(cd "$(dirname "${BASH_SOURCE[0]:-$0}")" >/dev/null && pwd -P)"
if [ ! -f "$_rtdd_root/.venv/bin/activate" ]; then
  echo "Run 'make setup' in $_rtdd_root first." >&2
  unset _rtdd_root
  return 1
fi

. "$_rtdd_root/.venv/bin/activate"
_rtdd_path="$(find "$_rtdd_root/install" -maxdepth 1 -name 'rtdd_*' -printf '%p:' 2>/dev/null || true)"
export AMENT_PREFIX_PATH="$_rtdd_path$_rtdd_root/.venv${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}"
export CMAKE_PREFIX_PATH="$_rtdd_root/.venv${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}"
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE  # the wheels' mark that some other environment's libraries are set

if [ -f "$_rtdd_root/.venv/.ros-sourced" ]; then
  # `ros2` runs under the distribution's Python. It is shown rtdd's own packages and no library,
  # which would replace the distribution's for every tool; launch files find those by RTDD_VENV.
  _rtdd_path="$(find "$_rtdd_root"/rtdd_* -maxdepth 1 -name setup.py -printf '%h:')"
  export PYTHONPATH="$_rtdd_path$_rtdd_root/.venv/messages${PYTHONPATH:+:$PYTHONPATH}"
  export RTDD_VENV="$_rtdd_root/.venv"
  export LD_LIBRARY_PATH="$_rtdd_root/.venv/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
fi
unset _rtdd_root _rtdd_path
