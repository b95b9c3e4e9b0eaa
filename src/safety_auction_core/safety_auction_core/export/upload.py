"""Copies the core's own modules into one flat folder, changing nothing but their imports."""

from __future__ import annotations

import ast
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from safety_auction_core.export.packing import pack_map
from safety_auction_core.export.testbed import for_testbed
from safety_auction_core.scenario.plugins import named_in
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.scenario.writer import dump_scenario
from safety_auction_core.writing import write_text

_PACKAGE = "safety_auction_core"
_ROOT = Path(__file__).parents[1]
_MAIN = '''"""A Safety Auction run for the Robotarium. The sa_*.py files are the library itself."""

from pathlib import Path

from {package}.export.packing import unpack_map
from {package}.export.testbed import main

SCENARIO = "\\n".join([
{lines}
])
MAP = {floor}
KEEPOUT = {keepout}

if main(SCENARIO, Path(__file__).parent, MAP, KEEPOUT):
    raise SystemExit(1)
'''


def write_upload(scenario: Scenario, folder: Path) -> list[Path]:
    """Write main.py, the modules that it needs, and the user's own. Return their paths."""
    text, sources = dump_scenario(replace(for_testbed(scenario), map=None, keepout=None)), {}
    own = sorted({plugin.path for plugin in named_in(scenario)})
    for number, path in enumerate(own, start=1):
        sources[name := f"user_{number}.py"] = path.read_text("utf-8")
        text = text.replace(f'"{path}:', f'"{name}:')
    lines = "\n".join(f"    {line!r}," for line in text.splitlines())
    floor = scenario.map and pack_map(scenario.map)
    keepout = scenario.keepout and pack_map(scenario.keepout)
    sources["main.py"] = _MAIN.format(package=_PACKAGE, lines=lines, floor=floor, keepout=keepout)
    files: dict[str, str] = {}
    while sources:
        name, source = sources.popitem()
        files[name], modules = _flatten(source)
        for module in modules:
            if (file := f"{_flat(module)}.py") not in files:
                sources[file] = _source(module).read_text("utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as undo:  # A part of an upload is of no use, and would bar the next try.
        for name, source in files.items():
            write_text(folder / name, source)
            undo.callback((folder / name).unlink)
        undo.pop_all()
    return [folder / name for name in files]


def _flatten(source: str) -> tuple[str, set[str]]:
    """Return a source with its imports of the core made flat, and the modules that it imports."""
    lines, modules = source.split("\n"), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == _PACKAGE:
            statements = []
            for alias in node.names:
                module, name = f"{node.module}.{alias.name}", alias.asname or alias.name
                if _source(module).is_file():
                    statements.append(f"import {_flat(module)} as {name}")
                else:
                    module = str(node.module)
                    if module == _PACKAGE:  # A public name, whose home is elsewhere.
                        module = getattr(import_module(module), alias.name).__module__
                    statements.append(f"from {_flat(module)} import {ast.unparse(alias)}")
                modules.add(module)
            first, last = node.lineno - 1, node.end_lineno or node.lineno
            flat = "\n".join(" " * node.col_offset + statement for statement in statements)
            lines[first:last] = [flat] + ["\0"] * (last - first - 1)
    return "\n".join(line for line in lines if line != "\0"), modules


def _source(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")


def _flat(module: str) -> str:
    return module.replace(_PACKAGE, "sa").replace(".", "_")
