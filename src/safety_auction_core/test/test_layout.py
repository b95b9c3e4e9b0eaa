"""The tests mirror the core's packages, and share code only through helpers such as kit.py."""

import ast

import pytest
from kit import REPOSITORY

CORE = REPOSITORY / "src/safety_auction_core/safety_auction_core"
TESTS = REPOSITORY / "src/safety_auction_core/test"
TEST_FOLDERS = [*REPOSITORY.glob("src/*/test"), REPOSITORY / "launch/test"]
NOT_MIRRORS = ("releases", "whole_runs")


def imported_tests(source):
    """Return the test modules, the tests and the conftest that some source code imports."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += node.module.split(".")
        if isinstance(node, ast.Import | ast.ImportFrom):
            names += [part for alias in node.names for part in alias.name.split(".")]
    return [name for name in names if name.startswith("test_") or name == "conftest"]


@pytest.mark.parametrize(
    "source",
    [
        "import test_a",
        "from test_a import helper",
        "from folder import test_a",
        "def helper(): import folder.test_a as a",
    ],
)
def test_an_import_of_a_test_is_found_in_any_form(source):
    assert imported_tests(source) == ["test_a"]


def test_no_test_imports_another():
    files = [file for folder in TEST_FOLDERS for file in folder.rglob("*.py")]
    assert REPOSITORY / "launch/test/rig.py" in files
    assert [file for file in files if imported_tests(file.read_text("utf-8"))] == []


def test_each_folder_of_tests_mirrors_a_package():
    folders = {file.parent.relative_to(TESTS) for file in TESTS.rglob("test_*.py")}
    strays = {str(folder) for folder in folders if not (CORE / folder / "__init__.py").exists()}
    assert strays == set(NOT_MIRRORS)


def test_each_package_has_a_quick_test():
    packages = [file.parent.name for file in CORE.glob("*/__init__.py")]
    assert packages
    assert [name for name in packages if not any((TESTS / name).rglob("test_*.py"))] == []


def test_no_folder_of_tests_is_a_package_that_could_shadow_a_real_one():
    assert list(TESTS.rglob("__init__.py")) == []
