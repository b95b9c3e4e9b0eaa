"""Point the ROS wheels' CMake files at this Python and NumPy. They name the wheel builder's."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

for path in Path(sys.prefix).glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
    text = re.sub(r'[^";]*/numpy/_?core/include', numpy.get_include(), path.read_text())
    text = re.sub(r'[^";]*/include/python3\.\d+\w*', sysconfig.get_path("include"), text)
    path.write_text(text)
