"""Public functions document their arguments, have an example that runs, and return public types."""

import doctest
import functools
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import sandwich_backends
import sandwich_cirq as sw

PACKAGES = (sw, sw.models, sandwich_backends)
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
OUR_CLASSES = {
    name
    for package in (sw, sandwich_backends)
    for path in Path(package.__file__).parent.rglob("*.py")
    for name in re.findall(r"^class (\w+)", path.read_text(), re.MULTILINE)
}


def is_ours(function):
    """Whether it stands in our source, as what `dataclass` and `NamedTuple` generate does not."""
    return (
        inspect.isfunction(function)
        and function.__module__.startswith("sandwich_")
        and function.__code__.co_filename.endswith(".py")
    )


def members(owner):
    """The public methods and properties of a class, inherited ones included."""
    for name, member in inspect.getmembers(owner):
        if name.startswith("_"):
            continue
        if isinstance(member, property):
            yield "property", member.fget, member
        elif isinstance(member, functools.cached_property):
            yield "property", member.func, member
        else:
            yield "method", getattr(member, "__func__", member), member


def is_made_by_users(owner):
    if inspect.isabstract(owner):
        return False
    return is_ours(owner.__init__) or issubclass(owner, sw.Test | sw.Counts)


def public_callables():
    """By qualified name: what users call, and each function or property that returns to them."""
    called, returning = {}, {}
    for name, value in PUBLIC.items():
        if inspect.isclass(value):
            if is_made_by_users(value):
                called[name] = value
            for kind, function, member in members(value):
                if is_ours(function):
                    returning[function.__qualname__] = function
                    if kind == "method":
                        called[function.__qualname__] = member
        elif callable(value):
            called[name] = returning[name] = value
    return called, returning


CALLED, RETURNING = public_callables()


def examples(name, function):
    text = inspect.getdoc(function) or ""
    return doctest.DocTestParser().get_doctest(text, {"sw": sw}, name, None, 0)


def faults(function):
    """What the docstring lacks. Several arguments may share an entry, as in "a, b: …"."""
    text = inspect.getdoc(function) or ""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", text, re.MULTILINE)
    entries = re.findall(r"^    (\*{0,2}\w+(?:, \w+)*): ", "".join(sections), re.MULTILINE)
    documented = {"self", *re.findall(r"\w+", " ".join(entries))}
    lacking = [name for name in inspect.signature(function).parameters if name not in documented]
    return lacking + ([] if examples("", function).examples else ["an example"])


def test_a_missing_argument_or_example_is_found():
    def function(a, b, c, d):
        """Says c: in its prose.

        Args:
            a, b: Share an entry, which runs on to
                d: as if that were one.
        """

    assert faults(function) == ["c", "d", "an example"]
    assert {"ising", "Problem", "Problem.with_dt", "Counts.from_bits", "Seeded.reseed"} <= {*CALLED}


def test_every_public_function_has_its_arguments_and_an_example():
    found = {name: lacking for name, value in CALLED.items() if (lacking := faults(value))}
    assert found == {}


@pytest.mark.parametrize("name", [x for x in CALLED if examples(x, CALLED[x]).examples])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(examples(name, CALLED[name]), out=report.append).failed, "".join(report)


def test_every_returned_type_is_public():
    public = {name for name, value in PUBLIC.items() if inspect.isclass(value)}
    hidden = {
        (name, word)
        for name, function in RETURNING.items()
        for word in re.findall(r"\w+", str(function.__annotations__["return"]))
        if word in OUR_CLASSES - public
    }
    assert hidden == set()
    assert {"Problem.n", "Test.parts", "ManualRun.ask"} <= RETURNING.keys()


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert sw.__version__ == project["version"]
