from setuptools import find_packages, setup

setup(
    name="rtdd_bench",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_bench"]),
        ("share/rtdd_bench", ["package.xml"]),
    ],
    entry_points={
        "rtdd.baselines": [
            "lattice = rtdd_bench.baselines.lattice:LatticePilot",
            "mppi = rtdd_bench.baselines.mppi:MppiPilot",
        ]
    },
)
