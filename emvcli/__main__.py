"""`python -m emvcli`, the same as `emv`."""

from emvcli.cli.app import app

app(prog_name="emv")
