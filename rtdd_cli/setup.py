from setuptools import find_packages, setup

setup(
    name="rtdd_cli",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_cli"]),
        ("share/rtdd_cli", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["rtdd = rtdd_cli.main:main"]},
)
