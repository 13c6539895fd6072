"""An explorer in a real JupyterLab, as on Binder."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from book_files import CHAPTERS

# Point this at another environment's Python to test that one, such as Binder's.
PYTHON = os.environ.get("PATCHDYN_LAB_PYTHON", sys.executable)


@pytest.fixture
def lab(tmp_path):
    """The address of a server on loopback that has a copy of the Seno explorer open."""
    shutil.copy(CHAPTERS / "seno1988" / "explore.ipynb", tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    command = [
        PYTHON,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
    ]
    command += [
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--expose-app-in-browser",
    ]
    command += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    private = {
        f"JUPYTER_{x}_DIR": str(tmp_path / f".{x}") for x in ("CONFIG", "RUNTIME")
    }
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | private) as server:
        for _ in range(600):
            if (
                any(tmp_path.glob(".RUNTIME/jpserver-*.json"))
                or server.poll() is not None
            ):
                break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
        server.terminate()


def test_a_slider_in_jupyterlab_redraws_the_plot(browser, lab):
    page = browser.new_page(viewport={"width": 1400, "height": 3000})
    page.set_default_timeout(120_000)
    page.goto(lab)
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.connectionStatus === 'connected'")
    # Cells sent to a kernel that is still starting can be lost.
    page.evaluate(f"void {kernel}.info.then(() => window.answered = true)")
    page.wait_for_function(f"window.answered && {kernel}.status === 'idle'")
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    verdict = page.locator(".widget-html .pd-verdict")
    expect(verdict).to_contain_text("growth rate is +0.05916", timeout=120_000)
    before = page.locator(".pd-plots").inner_html()

    handle = page.locator(".widget-slider", has_text="position").locator(".noUi-handle")
    for _ in range(3):
        handle.press("ArrowLeft")
    expect(verdict).to_contain_text("growth rate is -0.08948", timeout=60_000)
    assert page.locator(".pd-plots").inner_html() != before
    page.close()
