"""The manual's list of doubts. `python notes_page.py --write` rewrites it from the catalogue."""

import re

from manual import markdown, publish

from polars_npr._shared.notes import Doubt

CODE = re.compile(r"""sd=\(pl.*sqrt\(\)|pl\.col\S*\(\)|\.[\w.()]+\(\)|\w+=(?:["']\w+["']|False)""")


def shown(template):
    """Code as code, and elsewhere each blank by its name, in italics."""

    def blank(found):
        name = f"*{found[1].replace('_', ' ')}*"
        return f"*n* {found[2]}s" if found[2] else name

    parts = re.split(f"({CODE.pattern})", template)
    parts[::2] = [re.sub(r"\{(\w+)(?::#([\w ]+)|[^}]*)\}", blank, part) for part in parts[::2]]
    parts[1::2] = [f"`{re.sub('[{}]', chr(34), part)}`" for part in parts[1::2]]
    return "".join(parts)


def doubts():
    rows = []
    for wording in (doubt.value for doubt in Doubt):
        says = shown(wording.sentence)
        advice = shown(f"{wording.advice} {wording.remark}".strip())
        rows.append([says if says.endswith(".") else f"… {says} …", advice])
    return markdown(["the note says", "what to do"], rows)


if __name__ == "__main__":
    publish("notes.md", [doubts])
