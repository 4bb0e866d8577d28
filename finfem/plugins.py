"""Loading what is not part of the core: the applications, and users' own shapes and conditions.

A plugin is a module that defines subclasses, and importing it is all that registers them. Each folder of
`finfem.applications` has one, `plugin.py`. An installed package names its own in the group `finfem.plugins`.
A plugin is loaded when a case needs a name that is not yet known, so a plain fin loads none.
"""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from types import ModuleType
from typing import TypeAlias

from finfem.errors import warn

Reference: TypeAlias = str
"""The name of a function or a class as "module:name". It is imported by `pkgutil.resolve_name` when it is first used.

By such names the model says what is to mesh and solve it, without importing the numerics.
"""

APPLICATIONS = "finfem.applications"

_loaded: list[object] = []


def keep(plugin: object) -> None:
    """Hold on to a plugin, because Python forgets a subclass that nothing refers to."""
    _loaded.append(plugin)


def application_of(kind: type) -> str:
    """Return the name of the application that defines a class, or "" if none does."""
    if not kind.__module__.startswith(f"{APPLICATIONS}."):
        return ""
    return kind.__module__.split(".")[2]


def modules_of_applications(name: str) -> list[ModuleType]:
    """Import the module with this name from each application that is present and has one."""
    package = importlib.import_module(APPLICATIONS)
    names = [f"{APPLICATIONS}.{folder.name}.{name}" for folder in pkgutil.iter_modules(package.__path__)]
    return [importlib.import_module(module) for module in names if find_spec(module)]


@cache
def load_applications() -> None:
    """Import each application's plugin. That defines its part of the model, and none of its numerics."""
    modules_of_applications("plugin")


@cache
def load_all() -> None:
    """Import the applications, and the plugins of other installed packages."""
    from importlib.metadata import entry_points

    load_applications()
    for entry in entry_points(group="finfem.plugins"):
        try:
            keep(entry.load())
        except Exception as error:
            warn([f"the plugin {entry.name} does not load: {type(error).__name__}: {error}"])


def load_until(is_known: Callable[[], bool]) -> None:
    """Load plugins as long as a name is unknown. Looking through the installed packages is slow, so it comes last."""
    if not is_known():
        load_applications()
    if not is_known():
        load_all()
