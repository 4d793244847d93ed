"""Write measured tables into the manual, between `<!-- name -->` and `<!-- end -->`."""

import re
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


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
