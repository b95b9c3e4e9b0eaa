"""The build for colcon. pip builds the same code from the repository's pyproject.toml."""

from setuptools import find_packages, setup

NAME = "safety_auction_core"

setup(
    name=NAME,
    version="0.2.0",
    description="The maths and decisions of Safety Auction, and its command line.",
    license="Apache-2.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "**/*.yaml", "**/*.png", "*/web/**/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": [f"safety-auction = {NAME}.cli.main:main"]},
)
