"""The source and Binder buttons, for wherever this copy of the book lives."""

from __future__ import annotations

import os
import re
import subprocess
from pathlib import Path
from urllib.parse import quote, urlsplit

# A git remote on a host that Binder can launch from, as a URL or in ssh's short form.
_REMOTE = re.compile(
    r"""
    (?: \w+:// )?
    (?: [^/]*@ )?                         # a user and a password, never to be published
    (?P<host> github\.com | gitlab\.com )
    (?: :\d+ (?=/.+/) )?                  # a port, if an owner and a name follow it
    [:/] (?P<project> .+? )
    (?: \.git )? /?
    """,
    re.VERBOSE,
)


def buttons(folder: Path) -> dict[str, object]:
    """The theme's options for the source and Binder buttons.

    Parameters
    ----------
    folder
        The book's checkout. On GitHub Actions, the environment gives the address.

    Returns
    -------
    dict
        Options for ``html_theme_options``. There are none unless the book is on GitHub
        or GitLab.
    """
    remote, branch = _remote_and_branch(folder)
    found = _REMOTE.fullmatch(remote)
    if found is None:
        return {}
    return {
        "repository_url": f"https://{found['host']}/{found['project']}",
        "repository_branch": branch or "main",
        "use_repository_button": True,
        "use_source_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def binder_link(address: str, branch: str, notebook: str) -> str:
    """The link that opens a notebook on Binder.

    Parameters
    ----------
    address
        The repository's web address, on GitHub or GitLab.
    branch
        The branch to launch.
    notebook
        The notebook's path in the repository.

    Returns
    -------
    str
        An address at mybinder.org.
    """
    parts = urlsplit(address)
    project = parts.path.strip("/")
    if parts.hostname == "gitlab.com":
        # Binder takes a GitLab project, with all its subgroups, as one path segment.
        source = f"gl/{quote(project, safe='')}"
    else:
        source = f"gh/{project}"
    return (
        f"https://mybinder.org/v2/{source}/{quote(branch, safe='')}"
        f"?urlpath=lab/tree/{quote(notebook)}"
    )


def _remote_and_branch(folder: Path) -> tuple[str, str]:
    """Where the book comes from, by GitHub Actions or else by git. Empty if unknown."""
    project = os.environ.get("GITHUB_REPOSITORY")
    if not project:
        remote = _git(folder, "remote", "get-url", "origin")
        return remote, _git(folder, "branch", "--show-current")
    server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
    # The first is set for a pull request, whose own ref is no branch.
    branch = os.environ.get("GITHUB_HEAD_REF") or os.environ.get("GITHUB_REF_NAME", "")
    return f"{server}/{project}", branch


def _git(folder: Path, *arguments: str) -> str:
    """What a git command prints, which is nothing if it fails or git is missing."""
    try:
        done = subprocess.run(
            ["git", "-C", folder, *arguments], capture_output=True, text=True
        )
    except FileNotFoundError:
        return ""
    return done.stdout.strip()
