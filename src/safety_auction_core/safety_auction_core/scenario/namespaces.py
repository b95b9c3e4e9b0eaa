"""The ROS namespace of each robot."""

import re
from collections.abc import Sequence


def namespaces(names: Sequence[str]) -> list[str]:
    """Return each name if ROS allows it, or else the nearest that it does: `7` gives `robot_7`."""
    allowed = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*_?")
    taken = {name for name in names if allowed.fullmatch(name)}
    spaces = []
    for name in names:
        space = name
        if not allowed.fullmatch(name):
            stem = "_".join(re.findall("[A-Za-z0-9]+", name))
            space = stem = stem if stem[:1].isalpha() else f"robot_{stem}".rstrip("_")
            number = 1
            while space in taken:
                number += 1
                space = f"{stem}_{number}"
            taken.add(space)
        spaces.append(space)
    return spaces
