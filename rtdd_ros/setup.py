from setuptools import find_packages, setup

setup(
    name="rtdd_ros",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_ros"]),
        ("share/rtdd_ros", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["controller_node = rtdd_ros.controller_node:main"]},
)
