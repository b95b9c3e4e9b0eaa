"""Load what a scenario names in a user's module. Naming a module runs it."""

import sys
import traceback
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType

from safety_auction_core.errors import ScenarioError
from safety_auction_core.reading import read_file
from safety_auction_core.scenario.scalars import suggestion
from safety_auction_core.scenario.spec import Plugin


def load(plugin: Plugin) -> object:
    """Return the named object. Its module runs once, and again only after an edit."""
    named = f"{plugin.origin}: " if plugin.origin else ""
    path = plugin.path.resolve()
    try:
        code = read_file(path)
    except OSError as error:
        raise ScenarioError(f"{named}{path} cannot be read: {error.strerror}") from None
    try:
        contents = vars(_run(path, code))
    except (Exception, SystemExit) as error:
        raise ScenarioError(f"{named}{describe_failure(error, path)}") from error
    if plugin.name not in contents:
        hint = suggestion(plugin.name, contents)
        raise ScenarioError(f"{named}{path} defines no {plugin.name!r}{hint}")
    return contents[plugin.name]


def named_in(part: object) -> Iterator[Plugin]:
    """Yield each of the user's objects that a scenario, or a part of one, names."""
    if isinstance(part, Plugin):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from named_in(item)
    elif is_dataclass(part):
        yield from named_in(tuple(vars(part).values()))


def describe_failure(error: BaseException, path: Path) -> str:
    """Say in one line what a user's module raised, and at which of its lines."""
    file = str(path.resolve())
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    cause = str(error)
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, cause = [error.lineno], error.msg
    place = f"{file}, line {lines[-1]}" if lines else file
    return f"{place}: {type(error).__name__}: {cause}"


@cache
def _run(path: Path, code: bytes) -> ModuleType:
    # A name of its own, so that a user's `random.py` shadows nothing.
    module = ModuleType(f"safety_auction_plugin_{sha256(bytes(path) + code).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    exec(compile(code, str(path), "exec"), vars(module))
    return module
