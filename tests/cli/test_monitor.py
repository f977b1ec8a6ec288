from threading import Event

from emvcli.cli import monitor


def test_progress_moves_while_the_work_is_silent(monkeypatch):
    lines = []
    heard = Event()

    def say(self, line):
        lines.append(line)
        if len(lines) == 2:
            heard.set()

    monkeypatch.setattr(monitor, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(monitor.TerminalMonitor, "say", say)
    with monitor.TerminalMonitor().progress("Training", 10) as advance:
        advance(0, "compiling")
        assert heard.wait(60)
    assert lines[1].startswith("Training: 0% after ")
    assert lines[1].endswith(" (compiling)")


def test_a_warning_wraps_between_words(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "30")
    monitor.TerminalMonitor().warn("the walk-forward refits of 2020-01-31 were left out")
    said = "Warning: the walk-forward\n  refits of 2020-01-31 were\n  left out\n"
    assert capsys.readouterr().err == said
