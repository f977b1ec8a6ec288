import re
import shutil
import subprocess

import pytest

from emvcli.report.render.latex import _PREAMBLE, escape
from tests.paper.test_tables import SHORT

HOST = r"""\documentclass[12pt,a4paper]{article}\usepackage{booktabs,graphicx}
\begin{document}\input{tables}\end{document}"""


def latex_with_awkward_names(emv):
    methods = {"emv": {"episodes": 20}, "[red]A&B_1%#$^~\\{": {"kind": "equal_weight"}}
    emv.ok("backtest", emv.config(name="é <b>x 株", methods=methods))
    emv.ok("backtest", "simulated", "--set", "methods.emv.episodes=20", "--set", "seeds=5")
    return emv.ok("report", "runs", "--format", "latex").stdout


def floats(emv, *flags):
    return emv.ok("report", "runs", "--format", "latex-table", *flags).stdout.split("\n\n")[1:]


def test_latex_uses_booktabs_and_keeps_names_as_text(emv):
    text = latex_with_awkward_names(emv)
    assert r"\toprule" in text
    assert r"{[}red{]}A\&B\_1\%\#\$\textasciicircum{}\textasciitilde{}\textbackslash{}\{" in text


def test_a_table_has_a_label_and_only_its_own_few_notes(emv):
    for config in ("monthly-d20-universal", "daily-d50-universal"):
        emv.ok("backtest", config, "--data", "synthetic", *SHORT[2:-1], "emv,emv_stock")
    monthly, daily = floats(emv, "--paper")
    assert r"\label{tab:synthetic-monthly-universal}" in monthly
    emv.ok("backtest", "runs/monthly-d20-universal", "--methods", "emv", "--set", "delay=1")
    assert ["delay 1" in table for table in floats(emv, "--paper")] == [True, False]
    for table in (monthly, daily, *floats(emv), *floats(emv, "--detail")):
        assert table.count(r"{\footnotesize ") <= 4
        assert re.findall(r"-\{\}-\w+|\bemv \w+|U\+", table) == []
    assert "update rule and the hardware" in daily
    labels = re.findall(r"\\label\{(.*?)\}", "".join(every := floats(emv, "--detail")))
    assert len(set(labels)) == len(every) > 4
    assert "Not yet backtested" in emv.ok("report", "runs", "--format", "latex-table").stderr


def test_a_long_or_wide_table_is_split_and_loses_no_cell(emv):
    methods = {f"at {n}": {"kind": "equal_weight", "exposure": n / 20} for n in range(1, 41)}
    emv.ok("backtest", emv.config(methods=methods))
    first, second = floats(emv)
    assert "Part 1 of 2" in first
    assert "Part 2 of 2" in second
    assert re.findall(r"^(at \d+) &", first + second, re.MULTILINE) == list(methods)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
@pytest.mark.usefixtures("rough_distances")
def test_latex_compiles_and_its_tables_fit_an_a4_page_at_12pt(emv):
    (emv.folder / "usual.tex").write_text(latex_with_awkward_names(emv), encoding="utf-8")
    brief = (f"methods.{name}.episodes=20" for name in ("emv", "wang_zhou"))
    emv.ok("backtest", "wang-zhou", "--set", "seeds=2", *(w for s in brief for w in ("--set", s)))
    emv.ok("report", "runs", "--paper", "--output", "paper.tex")
    emv.ok("backtest", "monthly-d20-universal", *SHORT[:-1], "emv,emv_stock,equal_weight")
    tables = "\n\n".join(floats(emv, "--paper", "--detail"))
    assert "U+3" not in tables  # every Greek letter of ours has its command
    (emv.folder / "tables.tex").write_text(tables.replace("[htbp]", "[p]"), encoding="utf-8")
    (emv.folder / "host.tex").write_text(HOST)
    for name in ("usual", "paper", "host"):
        done = subprocess.run(["pdflatex", "-halt-on-error", name], capture_output=True, input=b"")
        assert done.returncode == 0, done.stdout[-800:]
    assert re.findall(rb"Float too large.*|Overfull.*", done.stdout) == []


def compiled(folder, preamble, texts):
    """Compile a paragraph for each text."""
    body = "\n\n".join(map(escape, texts))
    (folder / "text.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "text"]
    done = subprocess.run(command, cwd=folder, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-800:]
    assert b"Missing character" not in (folder / "text.log").read_bytes()
    return folder / "text.pdf"


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is absent")
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
def test_the_page_shows_the_letters_of_a_name(tmp_path):
    names = ["Łódź – Bob’s €", "„Dvořák“ «Þór» £5 Wałęsa", '"a" b,,c d--e \\input{x}', "α≤β"]
    pdf = compiled(tmp_path, _PREAMBLE, names)
    page = subprocess.check_output(["pdftotext", "-enc", "UTF-8", pdf, "-"]).decode()
    lines = [line.replace(" ", "") for line in page.splitlines() if line]
    assert lines[:4] == [name.replace(" ", "") for name in names]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
@pytest.mark.parametrize("preamble", [_PREAMBLE, r"\documentclass{article}\begin{document}"])
def test_no_character_stops_pdflatex(tmp_path, preamble):
    characters = [chr(code) for code in range(0x3100)]
    kept = [character for character in characters if "(U+" not in escape(character)]
    compiled(tmp_path, preamble, [*kept, "Ж株😀"])
    assert escape("Ж株") == "(U+0416)(U+682A)"
