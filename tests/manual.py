"""Write what the manual's examples print and draw, and measured tables between its marks."""

import contextlib
import io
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


EXAMPLE = re.compile(r"^(```python\n(.*?)^```\n)(?:\n```text\n.*?^```\n)?", re.S | re.M)
PAGES = [*sorted(DOCS.glob("*.md")), DOCS.parent / "README.md"]


def with_output(page):
    """The page's text, with what each example prints under it. Figures go to the current folder."""
    namespace = {}

    def run(match):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(match[2], page.name, "exec"), namespace)
        return match[1] + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")

    return EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


def rewrite_examples():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in PAGES:
            page.write_text(with_output(page), encoding="utf-8")
        for figure in Path().glob("*.svg"):
            shutil.copy(figure, DOCS / "images")


if __name__ == "__main__":
    rewrite_examples()
