import os
import shutil
import subprocess

import pytest

from bayeswind.cli.app import main

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# The page forbids scripts, so a page around it measures it.
PROBE = """<iframe src="report.html" width="{width}" height="900" onload="
  const page = this.contentDocument, images = [...page.images];
  document.title = [images.length, images.filter(image => image.naturalWidth > 0).length,
    page.scripts.length, page.documentElement.scrollWidth <= {width},
    page.body.textContent.includes('<script>alert(1)')].join()"></iframe>"""


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_the_report_shows_its_pictures_and_a_hostile_name_on_a_phone(tmp_path):
    (tmp_path / "places.csv").write_text(
        "site,x_km,y_km,capacity_mw\n<script>alert(1)</script>,0,0,5\nb,30,9,8\n"
    )
    simulate = ["simulate", "--sites", tmp_path / "places.csv", "--steps", 60]
    forecast = ["forecast", tmp_path / "power.csv", "--sites", tmp_path / "sites.csv", "--model", "ST+T"]
    for command in (simulate, forecast):
        with pytest.raises(SystemExit, match="0"):
            main([*map(str, command), "--out", str(tmp_path)])
    (tmp_path / "probe.html").write_text(PROBE.format(width=400))
    flags = ["--headless", "--disable-background-networking", "--allow-file-access-from-files", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    shown = subprocess.run(
        [BROWSER, *flags, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>3,3,0,true,true</title>" in shown.stdout
