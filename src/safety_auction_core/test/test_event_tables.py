"""docs/events.md lists every stop reason and every kind of event, and no others."""

import ast
import re
from importlib import import_module

from kit import REPOSITORY

from safety_auction_core.messages import StopReason
from safety_auction_core.traffic.notices import Notice

STOPS, EVENTS = (REPOSITORY / "docs/events.md").read_text().split("\n## Events\n")
# Kinds are plain strings, so they are found in the source. These take one as their second argument.
SENDERS = ("Event", "tell", "_tell", "end")


def listed(tables):
    return set(re.findall(r"^\| `(\w+)` \|", tables, re.MULTILINE))


def kinds_sent_by(function, module):
    """Yield the kinds that a function spells out. A kind that it only passes on is another's."""
    for call in ast.walk(function):
        if not isinstance(call, ast.Call) or ast.unparse(call.func).split(".")[-1] not in SENDERS:
            continue
        for kind in [*call.args[1:2], *(key.value for key in call.keywords if key.arg == "kind")]:
            yield from spellings(kind, function, module)


def spellings(value, function, module):
    match value:
        case ast.Constant(str(kind)):
            yield kind
        case ast.IfExp():
            yield from spellings(value.body, function, module)
            yield from spellings(value.orelse, function, module)
        case ast.Name(name) if name.isupper():
            yield getattr(import_module(home_of(name, module)), name)
        case ast.Name(name) if name in [argument.arg for argument in function.args.args]:
            assert function.name in SENDERS, f"add {function.name} to SENDERS"
        case ast.Name(name):
            for line in ast.walk(function):
                if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == name:
                    yield from spellings(line.value, function, module)
        case ast.JoinedStr() | ast.BinOp():
            raise AssertionError(f"spell this kind out: {ast.unparse(value)}")


def home_of(constant, module):
    """Return the module that defines a constant, as a node's own cannot be imported without ROS."""
    name, tree = module
    for line in tree.body:
        if isinstance(line, ast.ImportFrom) and constant in [each.name for each in line.names]:
            return line.module
    return name


def modules():
    for package in (REPOSITORY / "src").iterdir():
        for path in (package / package.name).rglob("*.py"):
            name = ".".join(path.relative_to(package).with_suffix("").parts)
            yield name, ast.parse(path.read_text())


def test_the_manual_lists_exactly_the_stop_reasons():
    assert listed(STOPS) == {stop.name.lower() for stop in StopReason if stop}


def test_the_manual_lists_exactly_the_kinds_of_event():
    kinds = {notice.value[0] for notice in Notice}
    for name, tree in modules():
        for function in ast.walk(tree):
            if isinstance(function, ast.FunctionDef):
                kinds.update(kinds_sent_by(function, (name, tree)))
    assert listed(EVENTS) == kinds
