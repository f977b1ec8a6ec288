"""Render sections as a LaTeX document, or as tables to `\\input` into another."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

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
_LONGEST_TABLE = 40
_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a line break these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{letter: f"$\\{name}$" for letter, name in {"θ": "theta", "μ": "mu", "ρ": "rho"}.items()},
    **{letter: f"$\\{name}$" for letter, name in {"σ": "sigma", "λ": "lambda"}.items()},
    **{mark: f"$\\{name}$" for mark, name in {"δ": "delta", "×": "times", "±": "pm"}.items()},
    **{"√": r"$\surd$", "−": "$-$", "₁": "$_1$", "₂": "$_2$", "²": "$^2$"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "†": r"\dag{}"},
}


def render_latex(sections: Sequence[Section]) -> str:
    blocks = [_PREAMBLE]
    for section in sections:
        blocks += [rf"\section*{{{escape(section.title)}}}", escape(" ".join(section.verdict))]
        blocks.append(escape(section.summary))
        for grid in _pages(section):
            inside = [escape(grid.caption) + r"\par\medskip", _table(grid), *_footer(grid)]
            blocks.append(_environment("minipage", r"{\linewidth}", inside) + r"\medskip")
        blocks += _notes(section)
    return "\n\n".join(filter(None, [*blocks, r"\end{document}"])) + "\n"


def render_latex_tables(sections: Sequence[Section]) -> str:
    """Write floats with no preamble. Each has all the notes, as it may be used alone."""
    blocks = [r"% Needs \usepackage{booktabs,graphicx}"]
    for section in sections:
        for grid in _pages(section):
            caption = escape(f"{section.title}. {grid.caption or section.summary}".strip())
            inside = [rf"\caption{{{caption}}}\medskip", _table(grid) + r"\par\medskip"]
            blocks.append(_environment("table", "[htbp]", inside + _footer(grid) + _notes(section)))
    return "\n\n".join(blocks) + "\n"


def _pages(section: Section) -> Iterator[Grid]:
    for grid in section.tables():
        for start in range(0, len(grid.rows), _LONGEST_TABLE):
            yield replace(grid, rows=grid.rows[start : start + _LONGEST_TABLE])


def _footer(grid: Grid) -> list[str]:
    return [rf"\par\smallskip {escape(grid.footer)}\par\smallskip"] if grid.footer else []


def _notes(section: Section) -> list[str]:
    return [rf"{{\footnotesize {escape(note)}\par}}" for note in section.footnotes()]


def _environment(name: str, options: str, lines: Iterable[str]) -> str:
    return "\n".join([rf"\begin{{{name}}}{options}", *lines, rf"\end{{{name}}}"])


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _character(character: str) -> str:
    """Escape one character. pdflatex has Latin letters only, so others become code points."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    return (
        character if character.isascii() or "À" <= character <= "ÿ" else f"(U+{ord(character):X})"
    )


def _table(grid: Grid) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", escape(cell)) for cell in cells) + r" \\"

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
    cells, rules, at = [], "", 1
    for name, count in grid.spans():
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{escape(name)}}}")
        rules += rf"\cmidrule(lr){{{at}-{at + count - 1}}}" if name else ""
        at += count
    return [" & ".join(cells) + r" \\", rules] if cells else []
