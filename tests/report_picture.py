"""Take the picture of the report that the README shows."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from metricdepth._cli.main import main

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "report" / "departures.png"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        days, report = f"{folder}/departures.csv", Path(folder, "report.html")
        main(["example", "-o", days])
        options = ["--space", "histogram", "--group", "kind", "--seed", "0"]
        main(["report", days, *options, "-o", str(report)])
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1240, "height": 560})
        page.goto(report.as_uri())
        page.screenshot(path=PICTURE)
