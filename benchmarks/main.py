"""The command behind ./benchmark."""

import os
from argparse import ArgumentParser
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = "1"

BENCHMARKS = {
    "speed": ("rings", "step", "scale", "compiled", "startup"),
    "sweeps": ("traffic", "scales", "physics", "models"),
    "broad": ("broad",),
    "payoff": ("open_floor", "rooms", "monotone", "priority", "winner", "look_ahead"),
    "maps": ("paths", "set_up", "map_step", "growth", "memory"),
    "margins": ("faults", "costs"),
    "plans": ("table", "small_floors", "shuttle", "plan_step", "crowds"),
    "buildings": ("buildings",),
    "lifelong": ("lifelong", "inertia", "thousand"),
    "depot": ("depot", "polygon_step"),
    "karma": ("encounters", "karma_traffic", "liar"),
    "graph": ("echo", "rate", "reaction", "network"),
    "station": ("relay", "capacity"),
    "live_page": ("pages",),
    "soak": ("soak",),
}

if __name__ == "__main__":
    homes = {name: module for module, names in BENCHMARKS.items() for name in names}
    parser = ArgumentParser(
        prog="./benchmark", description="Measure figures against their targets."
    )
    parser.add_argument("names", nargs="*", help=f"{', '.join(homes)} (default: all but soak)")
    parser.add_argument(
        "--maps", metavar="DIR", help="the public maps that docs/benchmarks.md lists"
    )
    parser.add_argument("--minutes", type=float, default=30.0, help="how long soak lasts")
    options = parser.parse_args()
    names = options.names or [name for name in homes if name != "soak"]
    import_module("common").MAPS[:] = [options.maps] * bool(options.maps)
    if unknown := set(names) - set(homes):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    for name in names:
        getattr(import_module(homes[name]), name)(*[options.minutes] * (name == "soak"))
    raise SystemExit(bool(import_module("common").missed))
