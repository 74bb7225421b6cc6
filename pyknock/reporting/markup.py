"""The pieces of an HTML page. Text is escaped, and pictures are embedded."""

from __future__ import annotations

import base64
import html
import io
import warnings
from typing import Any

import pandas as pd

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2rem }
img { max-width: 100% }
table { border-collapse: collapse; border: 0; font-size: 14px; margin: .5rem 0 }
th, td { border: 0; border-bottom: 1px solid #e4e8ec; padding: .15rem .8rem; text-align: left; overflow-wrap: anywhere }
.scroll { max-height: 26rem; overflow: auto; width: fit-content; max-width: 100% }
.verdict { padding: .6rem 1rem; border-left: 5px solid #2e7d32; background: #f5f7f9 }
.invalid { border-color: #c62828 } .powerless, .hint { border-color: #ef8f00 }
"""


def page(title: str, parts: list[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{html.escape(text)}</p>'


def paragraphs(*texts: str) -> list[str]:
    """One for each text that is not empty."""
    return [paragraph(text) for text in texts if text]


def table(frame: pd.DataFrame, scroll: bool = True) -> str:
    text = frame.to_html(index=False, escape=True, float_format="{:.3g}".format, na_rep="", justify="left")
    return f'<div class="scroll">{text}</div>' if scroll else text


def image(drawing: Any, description: str) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such names properly.
        drawing.figure.savefig(buffer, format="png", dpi=110)
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'
