"""The report."""

import re
import shutil
import subprocess

import pytest
from fins import EXAMPLES, example

import finfem as ff


def test_the_report_in_a_browser(cli, tmp_path):
    title = "<script>document.title='ran'</script><img src=x> & <b>fins</b>"
    assert (
        cli("report", EXAMPLES / "hexagonal.toml", "--output", tmp_path / "r.html", "--set", f"title={title}")[0] == 0
    )
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("needs Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    call = [browser, "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", *quiet]
    call += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    page = subprocess.run([*call, (tmp_path / "r.html").as_uri()], capture_output=True, text=True, timeout=90).stdout
    assert "<h1>&lt;script&gt;document.title='ran'&lt;/script&gt;&lt;img src=x&gt; &amp; &lt;b&gt;fins" in page
    assert "<script" not in page
    assert [link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:image/png;base64,"] * 4
    for text in ("9.52 mm", "0.834701 ±", "0.8182550", "Richardson value 0.83470", f"finfem {ff.__version__}"):
        assert text in page


@pytest.mark.parametrize(("name", "text"), [("gas_cooler", "Not for this case"), ("two_metals", "stored energy")])
def test_a_report_says_what_does_not_apply(tmp_path, name, text):
    ff.report(example(name), tmp_path / "r.html")
    assert text in (tmp_path / "r.html").read_text(encoding="utf-8")
