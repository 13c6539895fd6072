"""The Sphinx extension behind the book. `setup`, at the end, lists what it adds."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, TypedDict

from docutils import nodes
from jupyter_cache import get_cache
from jupyter_cache.executors import load_executor
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import ExtensionMetadata

from patchdyn.book import claims, repository
from patchdyn.book.explorers import front
from patchdyn.book.fingerprint import fingerprint
from patchdyn.book.output import BUILD_FLAG
from patchdyn.resources import data_path

HERE = Path(__file__).parent
# Sphinx calls handlers in rising order of priority. The theme's are near 500.
_AFTER_THE_THEME = 900


class _Script(Protocol):
    """A script that Sphinx will put on a page."""

    filename: str
    attributes: dict[str, str]


class _Button(TypedDict, total=False):
    """One of the theme's buttons at the top of a page, or a menu of them."""

    text: str
    url: str
    buttons: list[_Button]


class _PageContext(TypedDict, total=False):
    """The variables of a page's template that this file changes."""

    script_files: list[_Script]
    header_buttons: list[_Button]


# Running the notebooks


def configure(app: Sphinx, config: Config) -> None:
    """Add the book's assets and buttons, and choose the cache of notebook outputs."""
    os.environ[BUILD_FLAG] = "1"  # Each notebook's kernel inherits it.
    config.html_static_path.append(str(HERE / "static"))
    config.html_theme_options |= repository.buttons(Path(app.srcdir))

    caches = Path(app.outdir).parent / "executed"
    chapters = Path(app.srcdir) / "chapters"
    current = caches / fingerprint(HERE.parent, data_path(""), chapters)
    for stale in set(caches.glob("*")) - {current}:
        shutil.rmtree(stale)
    config.nb_execution_cache_path = str(current)


def execute_in_parallel(
    app: Sphinx, env: BuildEnvironment, names: Sequence[str]
) -> None:
    """Fill the cache on all cores. MyST-NB then reruns, and reports, what failed."""
    cache = get_cache(app.config.nb_execution_cache_path)
    paths = [str(env.doc2path(name)) for name in names]
    notebooks = [path for path in paths if path.endswith(".ipynb")]
    if not notebooks:
        return
    keys = [cache.add_nb_to_project(path).pk for path in notebooks]
    executor = load_executor("local-parallel", cache)
    executor.run_and_cache(filter_pks=keys, timeout=app.config.nb_execution_timeout)


# Mending the pages. Sphinx fixes the arguments of these functions.


def drop_thebe(
    app: Sphinx, page: str, template: str, context: _PageContext, tree: object
) -> None:
    """Remove Thebe's script, which the book does not use and the theme lists twice."""
    scripts = context["script_files"]
    scripts[:] = [
        script
        for script in scripts
        if "thebe" not in f"{script.filename}{script.attributes}"
    ]


def link_binder(
    app: Sphinx, page: str, template: str, context: _PageContext, tree: object
) -> None:
    """Correct the Binder button, whose link fails for a project in a subgroup."""
    options = app.config.html_theme_options
    for menu in context.get("header_buttons", []):
        for button in menu.get("buttons", []):
            if button.get("text") == "Binder":
                button["url"] = repository.binder_link(
                    options["repository_url"],
                    options["repository_branch"],
                    f"{page}.ipynb",
                )


def tie_punctuation(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Keep a formula on one line with the stop or comma that follows it."""
    for formula in list(tree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if not isinstance(after, nodes.Text):
            continue
        punctuation = re.match("[.,;:?)]+", after)
        if punctuation is None:
            continue
        paragraph = formula.parent
        tied = nodes.inline(classes=["pd-tied"])
        paragraph.replace(formula, tied)
        tied += [formula, nodes.Text(punctuation[0])]
        # Text nodes compare by value, so the one after is found by its place.
        paragraph[paragraph.index(tied) + 1] = nodes.Text(after[punctuation.end() :])


# Directives


class Claims(SphinxDirective):
    """A table of the papers' claims.

    ``{claims} seno1988`` gives one paper's, and ``{claims} counts`` the tally.
    ``{claims} conclusion`` and ``{claims} misprint`` give the errata of that kind,
    and a verdict, as in ``{claims} qualified``, gives all the claims that have it.
    """

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Make the table, and have Sphinx remake it when a claim is edited."""
        (which,) = self.arguments
        for path in data_path("claims").glob("*.toml"):
            self.env.note_dependency(str(path))
        if which == "counts":
            text = claims.counts_table()
        elif which in claims.EFFECTS:
            errata = [claim for claim in claims.load() if claim.effect == which]
            text = claims.claims_table(errata, cite=True)
        elif which in claims.VERDICTS:
            chosen = [claim for claim in claims.load() if claim.verdict == which]
            text = claims.claims_table(chosen, cite=True)
        else:
            text = claims.claims_table(claims.load(which))
        return self.parse_text_to_nodes(text)


class FrontPicture(SphinxDirective):
    """The front page's explorer, which needs no notebook."""

    def run(self) -> list[nodes.Node]:
        """Draw it afresh in every build, since the library may have changed."""
        self.env.note_reread()
        return [nodes.raw("", front.explorer().page(), format="html")]


def setup(app: Sphinx) -> ExtensionMetadata:
    """Register the extension. Sphinx calls this when it loads the module."""
    app.add_directive("claims", Claims)
    app.add_directive("front-picture", FrontPicture)
    app.add_css_file("patchdyn.css")
    app.add_js_file("patchdyn.js")
    app.connect("config-inited", configure)
    app.connect("env-before-read-docs", execute_in_parallel)
    app.connect("doctree-resolved", tie_punctuation)
    app.connect("html-page-context", drop_thebe, priority=_AFTER_THE_THEME)
    app.connect("html-page-context", link_binder, priority=_AFTER_THE_THEME)
    return {"parallel_read_safe": True}
