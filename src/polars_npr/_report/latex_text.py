"""Any text as LaTeX that prints it, and how wide it will be."""

import re
import unicodedata

_ESCAPED = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
}
_MATHS = {
    **{"≥": r"\geq", "≧": r"\geq", "⩾": r"\geq", "≤": r"\leq", "≦": r"\leq", "⩽": r"\leq"},
    **{"≠": r"\neq", "≈": r"\approx", "≡": r"\equiv", "≪": r"\ll", "≫": r"\gg", "±": r"\pm"},
    **{"∞": r"\infty", "·": r"\cdot", "÷": r"\div", "√": r"\surd", "∈": r"\in", "∑": r"\Sigma"},
    **{"→": r"\rightarrow", "←": r"\leftarrow", "↑": r"\uparrow", "↓": r"\downarrow"},
    **{"°": r"^\circ", "µ": r"\mu", "∆": r"\Delta", "✓": r"\surd", "ς": r"\varsigma"},
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{TILDE OPERATOR}": r"\sim",
    "\N{PRIME}": "'",
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"
_ONLY_IN_T1 = "ĄąĘęĮįŲųÐðĐđÞþŊŋ«»„"
_WIDTHS = {
    **dict.fromkeys("ilj.,:;!'[]|", 2.9),
    **dict.fromkeys(" fIrst()-", 3.9),
    **dict.fromkeys("acegoz0123456789/*", 5.0),
    **dict.fromkeys("bdhknpquvxy", 5.6),
    **dict.fromkeys("MWm%@#", 9.5),
}
"""In points, for Computer Modern at 10. Any other sign counts as 7.8, about a capital."""


def latex_of(text: str) -> str:
    """For pdflatex. Scripts other than Latin and Greek are left for XeLaTeX or LuaLaTeX."""
    # Two such signs in a row would be set as one, as -- is as a dash.
    text = "".join(map(_sign, unicodedata.normalize("NFC", text)))
    text = re.sub(r"([-',])(?=\1)", r"\1{}", text)
    return re.sub(r"(^|[ \[(])-(?=\d)", r"\1$-$", text).replace(r"-$\infty", r"$-\infty")


def _sign(sign: str) -> str:
    if sign.isascii():
        return _ESCAPED.get(sign, sign)
    if sign in _MATHS:
        return f"${_MATHS[sign]}$"
    if sign in _ONLY_IN_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {sign}}}"
    kind, plain = unicodedata.decomposition(sign), unicodedata.normalize("NFKC", sign)
    if kind.startswith(("<super>", "<sub>")):
        command = "textsuperscript" if kind.startswith("<super>") else "textsubscript"
        return f"\\{command}{{{latex_of(plain)}}}"
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(sign, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL":
            return "$o$" if name == "omicron" else f"$\\{name}$"
        # The other capitals look like Latin ones.
        twin = {"eta": "H", "rho": "P", "chi": "X"}.get(name, name[0].upper())
        return f"$\\{name.capitalize()}$" if sign in _GREEK_CAPITALS else twin
    if unicodedata.category(sign) == "Cf":
        return ""
    return sign if plain == sign else latex_of(plain.replace("\N{FRACTION SLASH}", "/"))


def width_of(text: str) -> float:
    text = re.sub(r"-(?=\d)", "\N{MINUS SIGN}", text)
    return sum(_WIDTHS.get(sign, 7.8) for sign in text)
