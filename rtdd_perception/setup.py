from setuptools import find_packages, setup

setup(
    name="rtdd_perception",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_perception"]),
        ("share/rtdd_perception", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["predictor_node = rtdd_perception.predictor_node:main"]},
)
