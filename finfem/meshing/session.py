"""Borrowing Gmsh, which is one global state that other threads and the user's own program may be using.

So all use of it goes through one lock, and whatever is set is put back.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import TypeAlias

from finfem.errors import SolverError
from finfem.meshing.host import keeping_locale_and_paths, keeping_signals

Gmsh: TypeAlias = ModuleType
"""The module `gmsh`, which has no type annotations."""
_LOCK = threading.RLock()

# Gmsh's defaults for all that affects our meshes. A fresh Gmsh has them already; a user's may not.
DEFAULTS = {
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.ScalingFactor": 1,
    "Geometry.Tolerance": 1e-8,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.FlexibleTransfinite": 0,
    "Mesh.MaxNumThreads1D": 0,
    "Mesh.MaxNumThreads2D": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MinimumLineNodes": 2,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 1,
    "Mesh.SubdivisionAlgorithm": 0,
}


def import_gmsh() -> Gmsh:
    try:
        import gmsh
    except OSError as error:
        raise SolverError(
            f"Gmsh cannot load a system library ({error}). On Debian or Ubuntu, install them with:\n"
            "  sudo apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    return gmsh


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Gmsh]:
    """Gmsh with an empty model and these options. Afterwards all is as it was."""
    gmsh = import_gmsh()
    options = {"General.Terminal": 0, **options}
    with _LOCK:
        if gmsh.isInitialized():
            with _options_changed(gmsh, {**DEFAULTS, **options}), _further_model(gmsh):
                yield gmsh
        else:
            with _started(gmsh):
                _set(gmsh, options)
                yield gmsh


@contextmanager
def _options_changed(gmsh: Gmsh, options: Mapping[str, float]) -> Iterator[None]:
    saved = {name: gmsh.option.getNumber(name) for name in options}
    try:
        _set(gmsh, options)
        yield
    finally:
        _set(gmsh, saved)


@contextmanager
def _further_model(gmsh: Gmsh) -> Iterator[None]:
    """Work in an empty model beside the user's, and then make theirs the current one again."""
    users_model = gmsh.model.getCurrent()
    gmsh.model.add("finfem")
    try:
        yield
    finally:
        gmsh.model.remove()
        gmsh.model.setCurrent(users_model)


@contextmanager
def _started(gmsh: Gmsh) -> Iterator[None]:
    with keeping_locale_and_paths():
        with keeping_signals():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            yield
        finally:
            with keeping_signals():
                gmsh.finalize()


def _set(gmsh: Gmsh, options: Mapping[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
