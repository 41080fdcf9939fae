"""The files that describe the project agree with one another."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import robustlasso

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def required(extra):
    for requirement in map(Requirement, PROJECT["optional-dependencies"][extra]):
        if requirement.name != PROJECT["name"]:
            yield requirement
        else:
            for included in requirement.extras:
                yield from required(included)


@pytest.mark.parametrize(
    ("system", "machine"), [("linux", "x86_64"), ("darwin", "x86_64"), ("darwin", "arm64")]
)
@pytest.mark.parametrize(("extra", "name"), [("dev", "book"), ("benchmark", "benchmark")])
def test_the_pins_meet_the_requirements(extra, name, system, machine):
    def applies(requirement):
        platform = {"sys_platform": system, "platform_machine": machine}
        return requirement.marker is None or requirement.marker.evaluate(platform)

    pins = {}
    for line in (ROOT / "requirements" / f"{name}.txt").read_text().splitlines():
        pin = Requirement(line)  # Refuses options, such as the address of an index.
        (specifier,) = pin.specifier
        assert specifier.operator == "=="
        if applies(pin):
            pins[canonicalize_name(pin.name)] = specifier.version
    requirements = [*map(Requirement, PROJECT["dependencies"]), *required(extra)]
    for requirement in filter(applies, requirements):
        version = pins.get(canonicalize_name(requirement.name))
        assert version and version in requirement.specifier, f"Run `make pins` for {requirement}."


def test_the_citation_names_this_release_and_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == robustlasso.__version__
    assert citation["license"] == PROJECT["license"]
    assert citation["references"][0]["title"] in (ROOT / "book/references.bib").read_text("utf-8")
    page = (ROOT / "book/cite.md").read_text("utf-8")
    assert page.count(f"Version {robustlasso.__version__}}}") == 2  # the book and the package
    (book,) = [entry for entry in citation["references"] if entry["type"] == "book"]
    title = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))["title"]
    assert (book["title"], book["version"]) == (title, robustlasso.__version__)
    assert f"{{{title}}}" in page


def test_the_conda_environment_installs_what_the_chapters_need_at_the_pinned_versions():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    constraints, package, *others = environment["dependencies"][-1]["pip"]
    assert constraints == "-c requirements/book.txt"  # -r would install every tool in it
    command = f'pip install \\"{package.removeprefix("-e ")}\\" {" ".join(others)}'
    assert command in (ROOT / "notebooks/install.ipynb").read_text(encoding="utf-8")


def test_no_action_of_the_workflow_runs_on_node_20():
    first_on_node_24 = {"checkout": 5, "setup-python": 6, "cache": 5}
    first_on_node_24 |= {"upload-pages-artifact": 5, "deploy-pages": 5}
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob(".github/**/*.yml"))
    used = re.findall(r"uses: actions/(\S+)@v(\d+)", text)
    assert used and not [name for name, major in used if int(major) < first_on_node_24[name]]


def test_only_the_plotting_package_imports_an_extra_and_none_imports_the_compendium():
    program = """
import importlib, pathlib, sys, robustlasso
root = pathlib.Path(robustlasso.__file__).parent
for path in root.rglob("*.py"):
    parts = path.relative_to(root).with_suffix("").parts
    if parts[0] not in ("plotting", "compendium"):
        importlib.import_module(".".join(("robustlasso", *parts)).removesuffix(".__init__"))
print(*{"matplotlib", "seaborn", "IPython", "statsmodels", "dask"} & sys.modules.keys())
import robustlasso.plotting
print(*{"robustlasso.compendium"} & sys.modules.keys())
"""
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (loaded.returncode, loaded.stdout.strip()) == (0, ""), loaded.stderr


def test_a_file_lists_public_names_unless_its_own_name_starts_with_an_underscore():
    files = [file for file in (ROOT / "robustlasso").rglob("*.py") if file.stem != "__init__"]
    listing = {file for file in files if "\n__all__ = " in file.read_text(encoding="utf-8")}
    assert listing == {file for file in files if not file.name.startswith("_")}


def test_the_librarys_modules_import_one_way():
    """Deferred imports count too. A package's ``__init__`` only gathers its names."""
    files = [f for f in (ROOT / "robustlasso").rglob("*.py") if "compendium" not in f.parts]
    names = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in files}
    imports = {
        name: {
            node.module
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module in names
        }
        for name, file in names.items()
    }
    assert len(list(TopologicalSorter(imports).static_order())) == len(files)  # a cycle raises
    for lower, higher in [("solver", "noise"), ("solver", "cv"), ("noise", "cv")]:
        used = set().union(*(found for name, found in imports.items() if f".{lower}." in name))
        assert used and not any(f".{higher}." in name for name in used)
