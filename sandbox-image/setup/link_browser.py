"""Puts a browser where Playwright looks for its own, so that `chromium.launch()` finds it."""

import re
import sys
from pathlib import Path

from playwright.sync_api import BrowserType, Error, sync_playwright


def _headless_path(chromium: BrowserType) -> str:
    """Playwright tells this path, which varies by version and processor, only in an error."""
    try:
        chromium.launch()
    except Error as error:
        if missing := re.search(r"Executable doesn't exist at (\S+)", error.message):
            return missing[1]
        raise
    raise SystemExit("Playwright already has a browser")


def main(browser: str) -> None:
    """Links the browser, and fails the build unless it starts."""
    with sync_playwright() as playwright:
        chromium = playwright.chromium
        for path in map(Path, [chromium.executable_path, _headless_path(chromium)]):
            path.parent.mkdir(parents=True)
            path.symlink_to(browser)
        chromium.launch().close()


if __name__ == "__main__":
    main(sys.argv[1])
