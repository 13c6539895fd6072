"""The Sphinx extension behind the book: execution, claims tables and page assets."""

import hashlib
import os
import re
import shutil
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from docutils import nodes
from jupyter_cache import get_cache
from jupyter_cache.executors import load_executor
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from patchdyn.book import claims, repository
from patchdyn.book.explorers import front
from patchdyn.book.output import BUILD_FLAG
from patchdyn.resources import data_path

HERE = Path(__file__).parent


def fingerprint(library: Path, data: Path) -> str:
    """A digest of all that a notebook's output depends on, bar its own code."""
    digest = hashlib.sha256()
    inputs = [*library.rglob("*.py"), *data.rglob("*.csv"), *data.glob("figures/*")]
    for path in sorted(inputs):
        digest.update(path.name.encode() + path.read_bytes())
    digest.update(repr(sorted({(d.name, d.version) for d in distributions()})).encode())
    return digest.hexdigest()[:16]


def configure(app: Sphinx, config: Config) -> None:
    os.environ[BUILD_FLAG] = "1"
    config.html_static_path.append(str(HERE / "static"))
    config.html_theme_options |= repository.buttons(Path(app.srcdir))
    caches = Path(app.outdir).parent / "executed"
    current = caches / fingerprint(HERE.parent, data_path(""))
    for stale in set(caches.glob("*")) - {current}:
        shutil.rmtree(stale)
    config.nb_execution_cache_path = str(current)


def execute_in_parallel(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    """Fill the cache on all cores. MyST-NB then reruns, and reports, what failed."""
    cache = get_cache(app.config.nb_execution_cache_path)
    paths = [str(env.doc2path(name)) for name in names]
    records = [cache.add_nb_to_project(p) for p in paths if p.endswith(".ipynb")]
    if records:
        load_executor("local-parallel", cache).run_and_cache(
            filter_pks=[record.pk for record in records],
            timeout=app.config.nb_execution_timeout,
        )


def drop_thebe(app: Sphinx, page: str, template: str, context: Any, tree: Any) -> None:
    """The book has no use for Thebe, whose script is listed twice and so throws."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}"]


def link_binder(app: Sphinx, page: str, template: str, context: Any, tree: Any) -> None:
    """The theme's own link assumes that a project's path has just two parts."""
    options = app.config.html_theme_options
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("text") == "Binder":
                where = options["repository_url"], options["repository_branch"]
                button["url"] = repository.binder_link(*where, f"{page}.ipynb")


def tie_punctuation(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser may break a line between a formula and the stop that follows it."""
    for formula in list(tree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and (marks := re.match("[.,;:?)]+", after)):
            tied = nodes.inline(classes=["pd-tied"])
            formula.parent.replace(formula, tied)
            tied += [formula, nodes.Text(marks[0])]
            # Text nodes compare by value, so this one is found by its place.
            tied.parent[tied.parent.index(tied) + 1] = nodes.Text(after[marks.end() :])


class Claims(SphinxDirective):
    """``{claims} seno1988`` is a paper's table, ``{claims} counts`` the tally, and
    ``{claims} conclusion`` or ``misprint`` the errata of that kind."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        (which,) = self.arguments
        for path in data_path("claims").glob("*.toml"):
            self.env.note_dependency(str(path))
        if which == "counts":
            text = claims.counts_table()
        elif which in claims.EFFECTS:
            errata = [claim for claim in claims.load() if claim.effect == which]
            text = claims.claims_table(errata, cite=True)
        else:
            text = claims.claims_table(claims.load(which))
        return self.parse_text_to_nodes(text)


class FrontPicture(SphinxDirective):
    """The front page's explorer, which needs no notebook."""

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [nodes.raw("", front.explorer().page(), format="html")]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("claims", Claims)
    app.add_directive("front-picture", FrontPicture)
    app.add_css_file("patchdyn.css")
    app.add_js_file("patchdyn.js")
    app.connect("config-inited", configure)
    app.connect("env-before-read-docs", execute_in_parallel)
    app.connect("doctree-resolved", tie_punctuation)
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("html-page-context", link_binder, priority=900)
    return {"parallel_read_safe": True}
