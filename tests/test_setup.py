"""The set-up on machines other than this one: pins, make, the workflow and Binder."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import distribution

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from book_files import ROOT

LINES = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
PINS = {
    canonicalize_name(name): version
    for name, version in (x.split("==") for x in LINES if not x.startswith("#"))
}
PYTHONS = ["3.11.0", "3.11.2", "3.12.0", "3.13.0", "3.14.0", "3.14.1", "3.14.2"]


@pytest.mark.parametrize("python", PYTHONS)
def test_every_pin_and_all_that_it_needs_suit_this_python(python):
    machine = {
        "python_full_version": python,
        "python_version": python.rsplit(".", 1)[0],
        "sys_platform": "linux",
        "platform_system": "Linux",
        "extra": "",
    }
    for name, version in PINS.items():
        installed = distribution(name)
        assert installed.version == version, f"{name} is not at its pin"
        accepted = SpecifierSet(installed.metadata.get("Requires-Python", ""))
        assert python in accepted, name
        for need in map(Requirement, installed.requires or []):
            if need.marker is None or need.marker.evaluate(machine):
                pinned = PINS.get(canonicalize_name(need.name))
                assert not pinned or pinned in need.specifier, (name, need)
                # The list is frozen on 3.11, and pip freeze leaves out its own tools.
                if python.startswith("3.11"):
                    assert pinned or need.name in ("pip", "setuptools", "wheel"), need


def test_binder_replaces_both_of_its_base_images_front_ends():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    asked = environment["dependencies"][-1]["pip"]
    assert "-c requirements.txt" in asked
    assert {"jupyterlab", "notebook"} <= set(asked) & set(PINS)


def make_with(folder, script):
    """Run make in an empty copy, with a shell script for its Python."""
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    python = folder / "python"
    python.write_text(f"#!/bin/sh\n{script}\n")
    python.chmod(0o755)
    return subprocess.run(
        ["make", "book", f"PYTHON={python}"],
        cwd=folder,
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )


def test_make_stops_at_once_on_an_old_python(tmp_path):
    old = "import sys; sys.version_info = (3, 10, 13)"
    done = make_with(tmp_path, f'exec "{sys.executable}" -c "{old}; $2"')
    assert done.returncode != 0 and not (tmp_path / ".venv").exists()
    assert "3.11 or later, but this is 3.10" in done.stderr and "PYTHON=" in done.stderr


def test_make_leaves_no_half_made_environment(tmp_path):
    done = make_with(tmp_path, '[ "$1" = -c ] || { mkdir .venv; exit 1; }')
    assert done.returncode != 0 and not (tmp_path / ".venv").exists()


def test_the_workflow_fetches_all_history_with_actions_past_node_20():
    text = (ROOT / ".github/workflows/book.yml").read_text("utf-8")
    steps = [s for job in yaml.safe_load(text)["jobs"].values() for s in job["steps"]]
    assert steps[0]["with"]["fetch-depth"] == 0
    least = {
        "checkout": 7,
        "setup-python": 7,
        "upload-pages-artifact": 5,
        "deploy-pages": 5,
    }
    for step in (step for step in steps if "uses" in step):
        action, version = step["uses"].removeprefix("actions/").split("@v")
        assert int(version) >= least[action]


def test_pip_is_never_pointed_at_a_shallow_repository(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    run("git", "init", "--quiet", "full")
    for text in "12":
        (tmp_path / "full/file").write_text(text)
        run("git", "-C", "full", "add", "file")
        who = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=0"]
        run("git", "-C", "full", *who, "commit", "--quiet", "--message", text)
    run("git", "clone", "--quiet", "--depth=1", f"file://{tmp_path}/full", "shallow")

    script, spare = ROOT / ".ci/git-url", tmp_path / "spare"
    assert run(script, tmp_path / "full", spare) == f"git+file://{tmp_path}/full"
    assert run(script, tmp_path / "shallow", spare) == f"git+file://{spare}"
    assert run("git", "-C", spare, "rev-parse", "--is-shallow-repository") == "false"
    assert run("git", "-C", spare, "show", "HEAD:file") == "2"
    assert "git+file" not in (ROOT / ".ci/wheel").read_text("utf-8")
