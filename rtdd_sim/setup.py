from setuptools import find_packages, setup

setup(
    name="rtdd_sim",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_sim"]),
        ("share/rtdd_sim", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "simulator_node = rtdd_sim.simulator_node:main",
            "virtual_obstacles_node = rtdd_sim.virtual_obstacles_node:main",
            "player_node = rtdd_sim.replay.player_node:main",  # as released
        ]
    },
)
