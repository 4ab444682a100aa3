"""`make test-browser`: JupyterLab as `make lab` starts it, on a copy of the project, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from test_browser import QUIET

pytestmark = pytest.mark.browser


@pytest.fixture
def server(root, tmp_path):
    for folder in ("notebooks", "docs"):
        shutil.copytree(root / folder, tmp_path / "project" / folder)
    link = nbformat.v4.new_markdown_cell("[the manual](../docs/sweeps.md)")
    index = nbformat.read(path := tmp_path / "project" / "notebooks" / "00_index.ipynb", as_version=4)
    index.cells.insert(0, link)
    nbformat.write(index, path)
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind.lower()) for kind in ("RUNTIME", "CONFIG", "DATA")}
    command = [sys.executable, "-m", "jupyterlab", "--config", "notebooks/book/lab_config.py", "--no-browser"]
    command += ["--ip=127.0.0.1", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly", "--allow-root"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=tmp_path / "project", env=os.environ | private) as process:
        try:
            for _ in range(600):
                time.sleep(0.1)
                if found := [path for path in tmp_path.glob("runtime/jpserver-*.json") if path.stat().st_size]:
                    break
            yield json.loads(found[0].read_text())
        finally:
            process.terminate()


def test_links_work_and_saving_changes_nothing(server, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    def save(page):
        page.get_by_text("| Idle").wait_for(timeout=120_000)
        page.locator(".jp-Notebook:visible .jp-InputPrompt").first.click()
        with page.expect_response(lambda response: response.request.method == "PUT" and ".ipynb" in response.url):
            page.keyboard.press("Control+s")

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    assert executable, "install Chromium or Chrome, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=executable, args=QUIET).new_page()
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(f"{server['url']}?token={server['token']}")
        current = page.locator(".lm-DockPanel-tabBar .lm-mod-current")
        expect(current).to_contain_text("00_index.ipynb", timeout=120_000)
        page.get_by_text("| Idle").wait_for(timeout=120_000)
        page.locator(".jp-RenderedMarkdown a[href*='docs/']").first.click()
        expect(current).to_contain_text(".md")

        for notebook in sorted((tmp_path / "project" / "notebooks").glob("*.ipynb")):
            written, text = notebook.stat().st_mtime_ns, notebook.read_text(encoding="utf-8")
            page.goto(f"{server['url']}lab/tree/notebooks/{notebook.name}?reset")
            expect(current).to_contain_text(notebook.name, timeout=120_000)
            save(page)
            assert notebook.stat().st_mtime_ns > written
            assert notebook.read_text(encoding="utf-8") == text, notebook.name
