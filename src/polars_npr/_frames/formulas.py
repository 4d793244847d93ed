"""Polars names log(wage) "wage". This gives such an expression a name that does not mislead."""

import re
from collections.abc import Mapping

import polars as pl

_LONGEST = 50
"""A longer formula would not fit an axis' title."""
_SELECTION = r"""cs\.\w+\((?:[^()'"]|'[^']*'|"[^"]*")*\)"""
_CALLED = (
    r'col\("([^"]*)"\)\.implode\(\)\.python_udf\(\[(?:(?!python_udf).)*?, '
    r'"([^"]*@[^"]*)"\.implode\(\)\]\)\.explode\([^()]*\)'
)
"""An expression of this package that says what it is, with @ for its column."""
_NAME = r"\d+§"
"""Stands for a column or a text while the rest is rewritten."""
_OPERAND = rf"(?:{_NAME}|-?[\d.]+)"
_REWRITES = (
    (r"dyn (?:int|float): ", ""),
    (r"\(\[(?:2\.718281828\d*|null)\]\)", "()"),
    (r"\.log\(\[(2|10)(?:\.0)?\]\)", r".log\1()"),
    (r"\(\[([^\[\]]*)\]\)", r"(\1)"),
    (rf"(?<!\w)\(({_OPERAND})\)", r"\1"),
    (r"\.(?:dt|str)(?=\.)", ""),
    (r"\.strptime\([^()]*\)", ""),
    (r"strict_cast", "cast"),
    (r" == ", " = "),
)


def formula_of(expr: pl.Expr, name: str, schema: Mapping[str, pl.DataType]) -> str | None:
    """None if `name` is the caller's own choice, or the values are those of that column."""
    bare = expr.meta.undo_aliases()
    roots = bare.meta.root_names()
    is_named = not bare.meta.eq(expr) and name not in roots
    if is_named or bare.meta.is_column_selection():
        return None
    text = _rewritten(bare, name, schema)
    if text == name:
        return None
    return text or f"function of {', '.join(dict.fromkeys(roots)) or name}"


def _rewritten(expr: pl.Expr, name: str, schema: Mapping[str, pl.DataType]) -> str | None:
    """Polars' own text for an expression, as one would write it. None if that is not short."""
    words: list[str] = []

    def set_aside(word: str) -> str:
        words.append(word)
        return f"{len(words) - 1}§"

    text, roots = str(expr), expr.meta.root_names()
    text = re.sub(_CALLED, lambda match: set_aside(match[2].replace("@", match[1])), text)
    for root in sorted(roots, key=len, reverse=True):
        text = text.replace(f'col("{root}")', set_aside(root))
    if len(set(re.findall(_SELECTION, text))) == 1:
        text = re.sub(_SELECTION, set_aside(name), text)
    text = re.sub(r'"([^"]*)"', lambda match: set_aside(match[1]), text)
    for pattern, plain in _REWRITES:
        text = re.sub(pattern, plain, text)
    if not any(schema[word].is_temporal() for word in words if word in schema):
        # These change how values are held, not what they are.
        text = re.sub(r"\.(cast\((Float\d+|String|Categorical)\)|strip_chars\(\))", "", text)
    text = _calls_first(text.replace("[", "(").replace("]", ")"))
    text = re.sub(_NAME, lambda match: words[int(match[0][:-1])], text)
    is_plain = len(text) <= _LONGEST and not re.search(r"^\.|python_udf|\bcs\.", text)
    return text if text == name or is_plain else None


def _calls_first(text: str) -> str:
    """From "(a + 1).log()" to "log(a + 1)", with no brackets that are not needed."""
    inner = r"(?:[^()]|\((?:[^()]|\([^()]*\))*\))*"
    call = re.compile(rf"({_NAME}|(?<![.\w])\w*\({inner}\))\.([a-z_\d]+)\(({inner})\)")

    def moved(match: re.Match[str]) -> str:
        subject, function, arguments = match.groups()
        if function == "pow":
            return f"({subject}^{arguments})"
        if function == "over":
            return f"{subject} by {arguments}"
        if function == "negate":
            return f"(-{subject})"
        return f"{function}({', '.join(filter(None, (unwrapped(subject), arguments)))})"

    def unwrapped(part: str) -> str:
        return part[1:-1] if re.fullmatch(rf"\({inner}\)", part) else part

    while (shorter := call.sub(moved, text, count=1)) != text:
        text = shorter
    return unwrapped(re.sub(rf"(?<!\w)\((\w*\({inner}\))\)", r"\1", text))
