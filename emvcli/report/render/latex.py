"""Render sections as a LaTeX document, or as tables to `\\input` into another."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from emvcli.report.render.terminal import split_columns
from emvcli.report.tables.section import Grid, Section
from emvcli.text import printable

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs}
\usepackage{graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}"""
# What fits an A4 page at 12pt, in a small font, with a caption and notes.
_MOST_ROWS = 30
_MOST_CHARACTERS = 80
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # the letters that have a command


def _greek_command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return "\\" + (name.capitalize() if letter.isupper() else name.lower())


_MATHEMATICS = {
    **{letter: _greek_command(letter) for letter in _GREEK},
    **{mark: f"_{digit}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{mark: f"^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "√": r"\surd",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\rightarrow",
}
_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a line break these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "†": r"\dag{}",
    # These are in the T1 encoding alone, which a document that inputs our tables may not use.
    **{mark: rf"{{\fontencoding{{T1}}\selectfont {mark}}}" for mark in '"«»‹›‚„ÐðÞþĐđŊŋĄąĘęĮįŲų'},
    **{mark: f"${command}$" for mark, command in _MATHEMATICS.items()},
}
# What pdflatex reads as it is, with no package: Latin-1, Latin Extended-A less the nine letters
# that its fonts lack, Romanian's letters, and the usual punctuation and currency signs.
_LATIN = {chr(code) for code in range(0xA0, 0x180)} - set("ĦħĸĿŀŉŦŧſ")
_AS_THEY_ARE = _LATIN | set("ȘșȚț‐‑‒–—―‘’“”‡•…‰€₡₤₦₩₫₱฿№™")
# TeX would join these pairs into a dash, a double quotation mark or an inverted mark.
_LIGATURE = re.compile("[-‐‑‒–](?=[-‐‑])|,(?=,)|['’](?=['’])|[‘!?](?=‘)")
_MINUS = re.compile(r"(?<![^ (])-(?=\d)")  # a hyphen that begins a number


def render_latex(sections: Sequence[Section]) -> str:
    blocks = [_PREAMBLE]
    for section in sections:
        blocks += [rf"\section*{{{escape(section.title)}}}", escape(" ".join(section.verdict))]
        blocks.append(escape(section.summary))
        for grid in (part for whole in section.tables() for part in _parts(whole)):
            inside = [escape(grid.caption) + r"\par\medskip", _table(grid), *_footer(grid)]
            blocks.append(_environment("minipage", r"{\linewidth}", inside) + r"\medskip")
        blocks += _notes(section.footnotes())
    return "\n\n".join(filter(None, [*blocks, r"\end{document}"])) + "\n"


def render_latex_tables(sections: Sequence[Section]) -> str:
    """Write floats with no preamble. Each has a label, and the notes that it needs alone."""
    blocks = [r"% Needs \usepackage{booktabs,graphicx}"]
    keys = Counter[str]()
    for section in sections:
        for whole in section.tables():
            parts = _parts(whole)
            for number, grid in enumerate(parts, start=1):
                key = re.sub(r"[^a-z0-9]+", "-", (grid.key or section.title).lower()).strip("-")
                keys[key] += 1
                label = f"tab:{key}-{keys[key]}" if keys[key] > 1 else f"tab:{key}"
                part = f"Part {number} of {len(parts)}" if len(parts) > 1 else ""
                sentences = filter(None, (grid.title or section.title, grid.caption, part))
                caption = " ".join(f"{sentence.removesuffix('.')}." for sentence in sentences)
                blocks.append(_float(grid if number == len(parts) else _bare(grid), caption, label))
    return "\n\n".join(blocks) + "\n"


def _float(grid: Grid, caption: str, label: str) -> str:
    inside = [
        rf"\caption{{{escape(caption)}}}\label{{{label}}}\medskip",
        rf"{{\centering\footnotesize\setlength{{\tabcolsep}}{{4pt}}{_table(grid)}\par}}\medskip",
        *_notes(filter(None, [grid.footer, *grid.notes])),
    ]
    return _environment("table", "[htbp]", inside)


def _bare(grid: Grid) -> Grid:
    return replace(grid, footer="", notes=())


def _parts(grid: Grid) -> list[Grid]:
    """Split a table that is too wide or too long for a page, as evenly as it goes."""
    pages = math.ceil(len(grid.rows) / _MOST_ROWS)
    length = math.ceil(len(grid.rows) / pages)
    return [
        replace(part, rows=_with_names(part, start)[:length])
        for part in split_columns(grid, _MOST_CHARACTERS)
        for start in range(0, len(grid.rows), length)
    ]


def _with_names(grid: Grid, start: int) -> list[list[str]]:
    """Return the rows from `start`. The first takes the name of the row above, if it has none."""
    name = next((row[0] for row in grid.rows[start::-1] if row[0]), "")
    return [[name, *grid.rows[start][1:]], *grid.rows[start + 1 :]]


def _footer(grid: Grid) -> list[str]:
    return [rf"\par\smallskip {escape(grid.footer)}\par\smallskip"] if grid.footer else []


def _notes(notes: Iterable[str]) -> list[str]:
    return [rf"{{\footnotesize {escape(note)}\par}}" for note in notes]


def _environment(name: str, options: str, lines: Iterable[str]) -> str:
    return "\n".join([rf"\begin{{{name}}}{options}", *lines, rf"\end{{{name}}}"])


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return _LIGATURE.sub(r"\g<0>{}", escaped)


def _character(character: str) -> str:
    """Escape one character. One that would stop pdflatex becomes its code point."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii() or character in _AS_THEY_ARE:
        return character
    if character.isspace():
        return " "
    return f"(U+{ord(character):04X})"


def _table(grid: Grid) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(_MINUS.sub("$-$", escape(cell)) for cell in cells) + r" \\"

    # A header's first word goes on a line above the rest.
    words = [["", *header.split(" ", 1)][-2:] for header in grid.headers]
    headers = [line(cells) for cells in zip(*words, strict=True) if any(cells)]
    body = []
    for index, row in enumerate(grid.rows):
        if index and row[0] and not grid.rows[index - 1][0]:
            body.append(r"\addlinespace")
        body.append(line(row))
    alignment = "l" * grid.labels + "r" * (len(grid.headers) - grid.labels)
    lines = [r"\toprule", *_headings(grid), *headers, r"\midrule", *body, r"\bottomrule"]
    fit = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    return f"{fit}\n{_environment('tabular', f'{{{alignment}}}', lines)}}}"


def _headings(grid: Grid) -> list[str]:
    cells = []
    rules = ""
    at = 1
    for name, count in grid.spans():
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{escape(name)}}}")
        if name:
            rules += rf"\cmidrule(lr){{{at}-{at + count - 1}}}"
        at += count
    return [" & ".join(cells) + r" \\", rules] if cells else []
