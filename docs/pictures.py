"""The manual's pictures of a report: `python docs/pictures.py lowpass.html`, after the tutorial's
step 6 and again after its last. It needs Chromium on PATH."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH = 900
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Each picture shows the page from the top of one element to the top of another.
PICTURES = {
    "report.png": ("h1", "h3:text('Runner-up')"),
    "report-variables.png": ("h2:text('Variables against')", "h2:text('What it looks like')"),
    "report-arrays.png": ("h2:text('What it looks like')", "h2:text('Where it is from')"),
}
FOR_A_YIELD = {"report-yield.png": ("h2:text('With real parts')", "h2:text('What it looks like')")}

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": 800})
    page.goto(Path(sys.argv[1]).absolute().as_uri())
    has_yield = page.locator("h2:text('With real parts')").count()
    for name, ends in (FOR_A_YIELD if has_yield else PICTURES).items():
        top, bottom = (page.locator(end).bounding_box()["y"] - 16 for end in ends)
        clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top}
        picture = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
        picture.convert("RGB").quantize(128).save(Path(__file__).with_name(name), optimize=True)
