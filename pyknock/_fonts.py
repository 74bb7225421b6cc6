"""Fonts for the names that a picture's own font cannot write, such as Chinese ones."""

from __future__ import annotations

from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text


def add_fallback_fonts(drawing: Artist) -> None:
    """Give each text in ``drawing`` the installed fonts that have the letters which its own lacks."""
    for text in drawing.findobj(Text):
        letters = [letter for letter in dict.fromkeys(text.get_text()) if not letter.isascii()]
        own = font_manager.findfont(text.get_fontproperties()) if letters else ""
        lacking = [letter for letter in letters if not _has(own, letter)]
        if families := list(dict.fromkeys(filter(None, map(_family_with, lacking)))):
            text.set_fontfamily([*text.get_fontfamily(), *families])


def _has(file: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(file).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # A font that was removed since matplotlib listed it, or one that it cannot read.
        return False


@cache
def _family_with(letter: str) -> str | None:
    return next((name for name, file in _families().items() if _has(file, letter)), None)


@cache
def _families() -> dict[str, str]:
    """The file of each upright family, sans-serif ones first. "Last Resort" has a mere box for every letter."""
    names = {font.name for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400}
    names = {name for name in names if not name.replace(" ", "").lstrip(".").startswith("LastResort")}
    ordered = sorted(names, key=lambda name: ("Sans" not in name, name))
    return {name: font_manager.findfont(font_manager.FontProperties(family=[name])) for name in ordered}
