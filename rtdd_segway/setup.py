from setuptools import find_packages, setup

setup(
    name="rtdd_segway",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_segway"]),
        ("share/rtdd_segway", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": ["rmp_node = rtdd_segway.rmp_node:main"],
        "rtdd.drives": ["differential = rtdd_segway.drive:DifferentialDrive"],
    },
)
