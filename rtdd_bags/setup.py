from setuptools import find_packages, setup

setup(
    name="rtdd_bags",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_bags"]),
        ("share/rtdd_bags", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["player_node = rtdd_bags.replay.player_node:main"]},
)
