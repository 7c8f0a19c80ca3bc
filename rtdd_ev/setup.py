from setuptools import find_packages, setup

setup(
    name="rtdd_ev",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_ev"]),
        ("share/rtdd_ev", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": ["dbw_node = rtdd_ev.dbw_node:main"],
        "rtdd.drives": ["ackermann = rtdd_ev.drive:AckermannDrive"],
    },
)
