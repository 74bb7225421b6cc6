"""What each platform is asked to install."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
CONSTRAINTS = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]


def bounds(lines, name, system, machine):
    environment = {"sys_platform": system, "platform_machine": machine, "python_version": "3.12"}
    own = [each for each in map(Requirement, lines) if each.name == name]
    return [each.specifier for each in own if not each.marker or each.marker.evaluate(environment)]


@pytest.mark.parametrize(
    "platform", [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")], ids="-".join
)
def test_every_platform_gets_one_torch_and_only_intel_macs_are_held_back(platform):
    (allowed,) = bounds(DEPENDENCIES, "torch", *platform)
    ((pinned,),) = bounds(CONSTRAINTS, "torch", *platform)
    assert pinned.version in allowed
    for name, version in (("numpy", "2.0"), ("numba", "0.63")):
        excluded = any(version not in each for each in bounds(DEPENDENCIES, name, *platform))
        assert excluded == (platform == ("darwin", "x86_64"))
