"""The screenshots of the guides, taken with Chromium from the example's report and from the demo."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tools.manual import examples

_COMMAND = [sys.executable, "-m", "monitor"]
_WIDTH = 1440


def write_screenshots(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        report = Path(scratch, "report.html")
        analyze = ["analyze", str(examples.FOLDER / "ur5e.csv"), "--model", "UR5e", "--html", str(report)]
        subprocess.run([*_COMMAND, *analyze], check=True, stdout=subprocess.DEVNULL)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        _take(page, report.as_uri(), folder / "report.png", 560)
        with _demo() as url:
            _take(page, url, folder / "fleet.png", 720)
            _take(page, f"{url}/plan", folder / "plan.png", 640)


def _take(page: Page, url: str, path: Path, height: int) -> None:
    page.set_viewport_size({"width": _WIDTH, "height": height})
    page.goto(url)
    page.screenshot(path=path)


@contextmanager
def _demo() -> Iterator[str]:
    """Gives the dashboard's address, once the collision has made the mesh dedoidal."""
    command = [*_COMMAND, "demo", "--http-port", "0", "--duration", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            for line in demo.stdout or ():
                printed += line
                if re.search(r"CRITICAL \S+ dedoidal", line):
                    break
            else:
                raise RuntimeError(f"The demo raised no dedoidal alert:\n{printed}")
            yield re.findall(r"Dashboard: (\S+)", printed)[0]
        finally:
            demo.terminate()
            demo.communicate()
