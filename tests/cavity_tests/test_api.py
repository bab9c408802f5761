"""The public API can be used from `help` alone, and the library speaks of arguments."""

import ast
import inspect
import re
import typing
from functools import cached_property
from pathlib import Path

import pytest

import cavity
import popdyn
import single_instance

PACKAGES = (cavity, popdyn, single_instance)
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
    if name != "__version__"
}


def members(thing):
    """The public methods and properties of a class, without those from outside the project."""
    owners = [each for each in getattr(thing, "__mro__", ()) if each.__module__ not in OUTSIDE]
    kinds = (property, cached_property, classmethod, staticmethod, type(members))
    return {
        name: getattr(thing, name)
        for owner in owners
        for name, member in vars(owner).items()
        if not name.startswith("_") and isinstance(member, kinds)
    }


OUTSIDE = ("builtins", "enum")


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_documented_with_an_example(name):
    thing = PUBLIC[name]
    assert ">>> " in thing.__doc__
    assert [name for name, each in members(thing).items() if not inspect.getdoc(each)] == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_function_spells_out_and_describes_its_keywords(name):
    function = PUBLIC[name]
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD
        if parameter.default is not parameter.empty:
            assert re.search(rf"\b{parameter.name}\b", function.__doc__), parameter.name
    returned = function.__annotations__["return"]
    for each in typing.get_args(returned) or [returned]:
        if inspect.isclass(each) and each.__module__.startswith(
            tuple(p.__name__ for p in PACKAGES)
        ):
            assert each in PUBLIC.values()


def test_type_checkers_see_the_names_that_load_on_first_use():
    tree = ast.parse(Path(single_instance.__file__).read_text(encoding="utf-8"))
    seen = {
        alias.asname: node.module.removeprefix("single_instance.")
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("single_instance.")
        for alias in node.names
    }
    assert seen == single_instance._HOMES


def test_no_text_of_the_library_names_a_flag():
    flagged = [
        f"{path.name}:{node.lineno}"
        for package in PACKAGES
        for path in Path(package.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"(?<![\w!-])--[a-z]", str(node.value))
    ]
    assert flagged == []
