from setuptools import find_packages, setup

setup(
    name="rtdd_frs_tools",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_frs_tools"]),
        ("share/rtdd_frs_tools", ["package.xml"]),
    ],
)
