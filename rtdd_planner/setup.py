from setuptools import find_packages, setup

setup(
    name="rtdd_planner",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_planner"]),
        ("share/rtdd_planner", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["planner_node = rtdd_planner.planner_node:main"]},
)
