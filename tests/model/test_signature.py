"""What `help` and `inspect.signature` show of the classes that describe a problem."""

import dataclasses
import inspect
import pydoc
import typing

import pytest

import finfem as ff
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.values import Value
from finfem.model.quantities import FILM, Key

PUBLIC = [getattr(ff, name) for name in ff.__all__] + [getattr(ff.extend, name) for name in ff.extend.__all__]
MODEL_CLASSES = [item for item in PUBLIC if inspect.isclass(item) and issubclass(item, Checked)]


@pytest.mark.parametrize("kind", [*MODEL_CLASSES, ff.Function, ff.Table])
def test_help_shows_short_types(kind):
    parameters = inspect.signature(kind).parameters.values()
    assert all(len(str(parameter)) < 100 for parameter in parameters)
    lines = pydoc.render_doc(kind, renderer=pydoc.plaintext).splitlines()
    signatures = [line for line in lines if "(self" in line]
    assert signatures
    for long_type in ("Annotated[", "Key(", "numpy.", "collections.abc"):
        assert not [line for line in signatures if long_type in line]


@pytest.mark.parametrize("kind", MODEL_CLASSES)
def test_the_signature_is_that_of_the_fields(kind):
    fields = [field for field in dataclasses.fields(kind) if field.init]
    fields.sort(key=lambda field: field.kw_only)
    parameters = inspect.signature(kind).parameters
    assert list(parameters) == [field.name for field in fields]
    for field in fields:
        parameter = parameters[field.name]
        assert parameter.kind == (parameter.KEYWORD_ONLY if field.kw_only else parameter.POSITIONAL_OR_KEYWORD)
        if field.default is not dataclasses.MISSING:
            assert parameter.default is field.default
        elif field.default_factory is dataclasses.MISSING:
            assert parameter.default is parameter.empty


def test_convection_reads_as_it_is_written():
    start = "(h: Value | None = None, ambient: Value | None = None, *, on: str | Sequence[str] | None = None, "
    assert str(inspect.signature(ff.Convection)).startswith(start)


def test_a_class_of_a_user_gets_a_short_signature_and_keeps_its_annotations():
    film = typing.Annotated[Value, Key(FILM, "T")]

    @dataclasses.dataclass(frozen=True)
    class Coating(Checked):
        h: film
        layers: tuple[int, ...] = ()

    assert str(inspect.signature(Coating)) == "(h: Value, layers: tuple[int, ...] = ())"
    assert typing.get_type_hints(Coating.__init__, include_extras=True)["h"] == film
    assert not hasattr(Coating(5.0), "__signature__")
