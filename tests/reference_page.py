"""A Markdown extension that puts a signature and docstring in place of each `::: name`."""

import inspect
import re
import textwrap
from pkgutil import resolve_name

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
ENTRY = re.compile(r"^(\S.*)\n((?: {4}.*\n?)*)", re.M)


def signature(name, function):
    if inspect.isclass(function):
        return ""
    whole = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"
    ]
    text = f"{name}{whole.replace(parameters=parameters, return_annotation=whole.empty)}"
    return f"```python\n{textwrap.fill(text, 80, subsequent_indent='    ')}\n```\n\n"


def entry(match):
    """Arguments that share a description stay together."""
    names, _, kind = match[1].partition(" : ")
    kind = f" (`{kind}`)" if kind.startswith("{") else f" ({kind})" if kind else ""
    return f"- **{names.replace('*', '&#42;')}**{kind}: {' '.join(match[2].split())}\n"


def describe(match):
    function, name = resolve_name(match[1]), match[1].removeprefix("polars_npr.")
    name = re.sub(r".*ExprNamespace", "Expr.npr", name)
    summary, *sections = SECTION.split(inspect.getdoc(function) + "\n")
    parts = [f"### `{name}` {{#polars_npr.{name}}}\n\n{signature(name, function)}{summary}"]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        body = f"```pycon\n{body.strip()}\n```\n" if title == "Examples" else ENTRY.sub(entry, body)
        parts.append(f"*{title}*\n\n{body}")
    return "\n".join(parts)


def expanded(markdown):
    return re.sub(r"^::: (\S+)$", describe, markdown, flags=re.M)


def makeExtension():
    from markdown.extensions import Extension
    from markdown.preprocessors import Preprocessor

    class Expand(Preprocessor):
        def run(self, lines):
            return expanded("\n".join(lines)).split("\n")

    class Reference(Extension):
        def extendMarkdown(self, md):
            # Before fenced code is set aside, since the signatures are fenced.
            md.preprocessors.register(Expand(md), "reference", 100)

    return Reference()
