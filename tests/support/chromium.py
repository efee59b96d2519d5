"""Finds Chromium for the browser tests. Run as a script, it installs one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

HOW_TO_GET_ONE = (
    "No Chromium was found, so the browser tests cannot run. Install one with "
    "`sudo apt-get install chromium` (Debian), `brew install --cask google-chrome` (macOS) or "
    "`.venv/bin/playwright install chromium`, or set GWVIZ_TEST_BROWSER to the path of one."
)
# Chromium without the windows and toolbars, which take a third of the work of opening a page.
HEADLESS_SHELL = "chromium-headless-shell"
_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)


def find_chromium(playwright, preferred=""):
    """Return the path of a Chromium, or None. GWVIZ_TEST_BROWSER has priority."""
    candidates = (
        os.environ.get("GWVIZ_TEST_BROWSER", ""),
        preferred,
        *_NAMES,
        playwright.chromium.executable_path,
    )
    return next(filter(None, map(shutil.which, candidates)), None)


def _is_installed():
    with sync_playwright() as playwright:
        return find_chromium(playwright) is not None


def install_chromium():
    """Try apt-get (as root) and then Playwright's download, until there is a Chromium."""
    attempts = [[Path(sys.executable).with_name("playwright"), "install", "chromium"]]
    if shutil.which("apt-get") and os.geteuid() == 0:
        packages = "--no-install-recommends chromium fonts-liberation fonts-dejavu-core"
        attempts.insert(0, ["sh", "-c", f"apt-get update -qq && apt-get install -y -qq {packages}"])
    for attempt in attempts:
        if _is_installed():
            return
        subprocess.run(attempt, check=False, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
    if not _is_installed():
        print(HOW_TO_GET_ONE, file=sys.stderr)


if __name__ == "__main__":
    install_chromium()
