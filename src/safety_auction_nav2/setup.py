from glob import glob

from setuptools import setup

NAME = "safety_auction_nav2"

setup(
    name=NAME,
    version="0.2.0",
    packages=[NAME],
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("*.launch.py")),
        (f"share/{NAME}/scenarios", glob("scenarios/*.yaml")),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [f"{node} = {NAME}.{node}:main" for node in ("patience", "scan_filter")]
    },
)
