"""Run the manual's examples, and write measured tables between its `<!-- name -->` marks."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page, sections):
    """Run the sections named on the command line, or all. With --write, update the page."""
    chosen = [argument for argument in sys.argv[1:] if argument != "--write"]
    by_name = {section.__name__: section for section in sections}
    for name in chosen or by_name:
        table = by_name[name]()
        print(f"\n{name}\n\n{table}", flush=True)
        if "--write" in sys.argv:
            path = DOCS / page
            before, _, rest = path.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
            after = rest[re.search("<!-- end -->", rest).start() :]
            path.write_text(f"{before}<!-- {name} -->\n\n{table}\n\n{after}", encoding="utf-8")


def run_examples(page):
    """Run a page's Python blocks in order, and count them."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    namespace = {}
    for block in blocks:
        exec(compile(block, page.name, "exec"), namespace)
    return len(blocks)


def redraw_figures():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in DOCS.glob("*.md"):
            run_examples(page)
        for figure in Path().glob("*.svg"):
            shutil.copy(figure, DOCS / "images")


if __name__ == "__main__":
    redraw_figures()
