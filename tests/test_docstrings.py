"""Every public name describes all that it takes or holds, and its example runs."""

import doctest
import inspect
import re

import pytest

import cosim


@pytest.mark.parametrize("name", cosim.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(cosim, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", sorted(set(cosim.__all__) - {"InputError", "ControllerError"}))
def test_every_parameter_and_attribute_is_described(name):
    public = getattr(cosim, name)
    text = inspect.getdoc(public)
    entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .*)?\n    ", text, re.MULTILINE)
    described = {word for entry in entries for word in entry.split(", ")}
    assert set(inspect.signature(public).parameters) <= described
    if inspect.isclass(public):
        members = [value for key, value in vars(public).items() if not key.startswith("_")]
        assert all(member.__doc__ for member in members if isinstance(member, property))
    else:
        assert "\nRaises\n" in text
        assert ("\nReturns\n" in text) == (public.__annotations__["return"] is not None)
