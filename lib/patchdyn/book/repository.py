"""The source and Binder buttons, for wherever this copy of the book lives."""

import os
import re
import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit


def _git(folder: Path, *arguments: str) -> str:
    try:
        done = subprocess.run(
            ["git", "-C", folder, *arguments], capture_output=True, text=True
        )
    except FileNotFoundError:
        return ""
    return done.stdout.strip()


def buttons(folder: Path) -> dict[str, Any]:
    """Theme options from GitHub Actions' environment, or else from the git remote.

    Empty unless the address is on GitHub or GitLab, which Binder can launch from.
    """
    if name := os.environ.get("GITHUB_REPOSITORY"):
        remote = f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}"
        branch = os.environ.get("GITHUB_HEAD_REF") or os.environ.get("GITHUB_REF_NAME")
    else:
        remote = _git(folder, "remote", "get-url", "origin")
        branch = _git(folder, "branch", "--show-current")
    # Only the host and path are kept: a remote can carry a password.
    found = re.fullmatch(
        r"(?:\w+://)?(?:[^/]*@)?(git(?:hub|lab)\.com)(?::\d+(?=/.+/))?[:/](.+?)(?:\.git)?/?",
        remote,
    )
    if not found:
        return {}
    return {
        "repository_url": f"https://{found[1]}/{found[2]}",
        "repository_branch": branch or "main",
        "use_repository_button": True,
        "use_source_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def binder_link(address: str, branch: str, notebook: str) -> str:
    """Where Binder opens ``notebook``, a path in the repository at ``address``."""
    parts = urlsplit(address)
    project = parts.path.strip("/")
    # Binder takes a GitLab project, with all its subgroups, as one path segment.
    gitlab = parts.hostname == "gitlab.com"
    spec = f"gl/{quote(project, safe='')}" if gitlab else f"gh/{project}"
    place = f"{spec}/{quote(branch, safe='')}?urlpath=lab/tree/{quote(notebook)}"
    return f"https://mybinder.org/v2/{place}"
