from setuptools import find_packages, setup

setup(
    name="rtdd_report",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rtdd_report"]),
        ("share/rtdd_report", ["package.xml"]),
    ],
)
