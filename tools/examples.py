"""Run the examples of the README and the docs, and write what they print and draw back into the pages.

A `text output` block gets what the Python or R block before it printed. A picture is kept if docs/images has its name.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(
    r"^```(python|r|r knockoff)\n((?:(?!^```).*\n)*)```\n(\n```text output\n(?:(?!^```).*\n)*```\n)?", re.M
)
MARK = "end of block"
RUNNERS = {"python": ([sys.executable], f"print({MARK!r})\n"), "r": (["Rscript"], f'cat("{MARK}\\n")\n')}


def printed(language: str, blocks: list[str], folder: Path) -> list[str]:
    """What each block prints, when all run in one process."""
    command, mark = RUNNERS[language]
    (folder / "script").write_text(mark.join(blocks))
    return subprocess.check_output([*command, "script"], cwd=folder, text=True).split(f"{MARK}\n")


def refresh(page: Path, folder: Path) -> None:
    text, outputs = page.read_text(), {}
    for language in RUNNERS:
        own = [match for match in BLOCK.finditer(text) if match[1].split()[0] == language]
        if any(match[3] for match in own):
            results = printed(language, [match[2] for match in own], folder)
            outputs.update({match.start(): result for match, result in zip(own, results, strict=True)})

    def filled(match: re.Match[str]) -> str:
        if not match[3]:
            return match[0]
        lines = "".join(f"{line.rstrip()}\n" for line in outputs[match.start()].strip("\n").splitlines())
        return f"```{match[1]}\n{match[2]}```\n\n```text output\n{lines}```\n"

    page.write_text(BLOCK.sub(filled, text))


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        with tempfile.TemporaryDirectory() as name:
            refresh(page, Path(name))
            for picture in Path(name).glob("*.png"):
                if (kept := ROOT / "docs" / "images" / picture.name).exists():
                    shutil.copy(picture, kept)
