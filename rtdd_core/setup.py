from setuptools import find_packages, setup

setup(
    name="rtdd_core",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed", "*.txt"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_core"]),
        ("share/rtdd_core", ["package.xml"]),
    ],
)
