"""`make test-browser`: the explorer in JupyterLab, on loopback, in a real browser."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from d2dlib import Scenario, allocate

pytestmark = pytest.mark.browser
LAPTOP_SCREEN = {"width": 1366, "height": 768}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def lab_url(root, tmp_path):
    shutil.copy(root / "notebooks" / "12_explorer.ipynb", tmp_path)
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / f".{kind.lower()}") for kind in ("RUNTIME", "CONFIG", "DATA")}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--LabApp.news_url=None"]
    command += [
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command += ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | private) as server:
        try:
            for _ in range(600):
                time.sleep(0.1)
                if found := [path for path in tmp_path.glob(".runtime/jpserver-*.json") if path.stat().st_size]:
                    break
            info = json.loads(found[0].read_text())
            yield f"{info['url']}lab/tree/12_explorer.ipynb?token={info['token']}"
        finally:
            server.terminate()


def test_running_all_cells_ends_on_sliders_that_redraw_the_picture(lab_url, root):
    from playwright.sync_api import expect, sync_playwright

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    assert executable, "install Chromium or Chrome, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=executable, args=QUIET).new_page(viewport=LAPTOP_SCREEN)
        page.goto(lab_url)
        page.get_by_text("| Idle").wait_for(timeout=120_000)
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run All Cells", exact=True).click()

        summary = page.locator(".widget-html-content")
        image = page.locator("img.widget-image")
        sliders = page.locator(".widget-slider")
        expect(page.locator(".jp-CodeCell .jp-InputPrompt").last).to_have_text("[6]:", timeout=180_000)
        expect(summary).to_contain_text(f"score {allocate(Scenario().draw(1)).score:.3f}")

        # Nothing has scrolled the page but JupyterLab itself.
        page.screenshot(path=root / "build" / "explorer_after_run_all.png")
        expect(summary).to_be_in_viewport()
        expect(image).to_be_in_viewport(ratio=2 / 3)
        expect(sliders).to_have_count(4)
        for slider in sliders.all():
            expect(slider).to_be_in_viewport(ratio=1)

        before = image.screenshot()
        wanted = allocate(Scenario(n_pairs=26).draw(1))
        started = time.monotonic()
        page.locator(".noUi-handle").first.press("ArrowRight")
        summary.get_by_text(f"score {wanted.score:.3f}").wait_for()
        print(f"redrawn after {time.monotonic() - started:.2f} s")
        assert image.screenshot() != before

        watch = "node => { window.seen = []; new MutationObserver(() => seen.push(node.textContent))"
        summary.evaluate(watch + ".observe(node, {childList: true, subtree: true}) }")
        page.locator(".widget-dropdown select").nth(1).select_option(label="reuse")
        expect(summary).to_contain_text("by reuse")
        assert "Computing" in page.evaluate("seen[0]")
        page.screenshot(path=root / "build" / "explorer.png")
