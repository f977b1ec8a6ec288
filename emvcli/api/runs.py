"""Find the saved run that a result, a plan or a folder stands for."""

from dataclasses import replace
from pathlib import Path

from emvcli.api.inputs import AnyPath, optional_path
from emvcli.api.planning import Plan
from emvcli.api.results import Results
from emvcli.engine.saved_run import SavedRun

AnyRun = AnyPath | Results | Plan


def saved_run(run: AnyRun, data: AnyPath | None, import_code: bool) -> SavedRun:
    if isinstance(run, Results):
        source = run._source()
    elif isinstance(run, Plan):
        source = run._run
    else:
        source = SavedRun(Path(run))
    return replace(source, data=optional_path(data) or source.data, import_code=import_code)
