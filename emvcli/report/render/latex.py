"""Render sections as a LaTeX document whose tables can be copied out."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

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
_LONGEST_TABLE = 48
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
    **{"<": "{<}", ">": "{>}"},
}


def render_latex(sections: Sequence[Section]) -> str:
    blocks = [_PREAMBLE]
    for section in sections:
        blocks += [rf"\section*{{{escape(section.title)}}}", escape(section.summary)]
        for grid in section.grids:
            for start in range(0, len(grid.rows), _LONGEST_TABLE):
                blocks.append(_table(grid, grid.rows[start : start + _LONGEST_TABLE]))
        blocks += [rf"{{\footnotesize {escape(note)}\par}}" for note in section.footnotes()]
    return "\n\n".join([*blocks, r"\end{document}"]) + "\n"


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text))))


def _character(character: str) -> str:
    """pdflatex has Latin letters only, so anything else is given as its code point."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    return (
        character if character.isascii() or "À" <= character <= "ÿ" else f"(U+{ord(character):X})"
    )


def _table(grid: Grid, rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", escape(cell)) for cell in cells) + r" \\"

    words = [header.split(" ", 1) if " " in header else ["", header] for header in grid.headers]
    body = []
    for index, row in enumerate(rows):
        if index and row[0] and not rows[index - 1][0]:
            body.append(r"\addlinespace")
        body.append(line(row))
    alignment = "l" * grid.labels + "r" * (len(grid.headers) - grid.labels)
    return "\n".join(
        [
            r"\begin{minipage}{\linewidth}",
            escape(grid.caption) + r"\par\medskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *map(line, zip(*words, strict=True)),
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{minipage}\medskip",
        ]
    )
