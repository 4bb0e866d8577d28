"""The frame of a page, and its pieces. Users' text is escaped here.

Its pictures are within it and it has no scripts, so that it can be mailed, archived and printed.
"""

import base64
import html
from collections.abc import Iterable

from finfem.view.figure import Figure
from finfem.view.text.rows import Row

DOTS_PER_INCH = 130
PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 60rem; margin: 1.2rem auto; padding: 0 1rem; }}
h1 {{ font-size: 1.6rem; margin: 0 0 0.8rem; overflow-wrap: anywhere; }}
h2 {{ font-size: 1.15rem; border-bottom: 1px solid #bbb; margin-top: 1.8rem; break-after: avoid; }}
section {{ overflow-x: auto; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 0.8rem; }}
td, th {{ padding: 0.15rem 0.9rem 0.15rem 0; border-bottom: 1px solid #e6e6e6; overflow-wrap: break-word; }}
td:first-child {{ white-space: pre-wrap; }}
img {{ display: block; max-width: 100%; max-height: 34rem; margin: 0.8rem auto; }}
dl {{ display: flex; flex-wrap: wrap; gap: 0.6rem; margin: 0; }}
dl div {{ flex: 1 1 10rem; background: #f1f5f9; border-radius: 6px; padding: 0.5rem 0.9rem; }}
dt, dd small {{ color: #4b5563; font-size: 0.9rem; font-weight: normal; }}
dd {{ margin: 0; font-size: 1.5rem; font-weight: 600; }}
.warning {{ background: #fff6e0; border-left: 4px solid #d98c00; padding: 0.4rem 0.8rem; margin: 0.6rem 0; }}
section, tr, img {{ break-inside: avoid; }}
@page {{ margin: 16mm; }}
@media print {{ body {{ font-size: 10pt; margin: 0; }} img {{ max-height: 105mm; }} }}
</style>
</head>
<body>
<h1>{title}</h1>
{sections}
</body>
</html>
"""


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts)


def small_print(text: str) -> str:
    return f"<p><small>{html.escape(text)}</small></p>"


def warning_boxes(texts: Iterable[str]) -> str:
    return "".join(f'<p class="warning"><b>Warning.</b> {html.escape(text)}</p>' for text in texts)


def cards(rows: Iterable[Row]) -> str:
    boxes = ""
    for row in rows:
        label, value, unit = map(html.escape, row)
        boxes += f"<div><dt>{label}</dt><dd>{value} <small>{unit}</small></dd></div>"
    return f"<dl>{boxes}</dl>"


def picture(figure: Figure, description: str) -> str:
    """Return a figure as an image within the page, without its title."""
    figure.suptitle("")
    encoded = base64.b64encode(figure.png(DOTS_PER_INCH)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'
