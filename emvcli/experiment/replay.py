"""Open a finished run together with its data, to trade its policies again."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emvcli.errors import InputError
from emvcli.experiment.manifest import is_run
from emvcli.experiment.plan import Plan
from emvcli.experiment.request import Request, make_plans
from emvcli.experiment.results import not_a_run
from emvcli.experiment.storage import Bundle, load_bundle
from emvcli.experiment.tasks import Backtest


@dataclass(frozen=True)
class Reopened:
    plan: Plan

    def policies(self, task: Backtest) -> list[Bundle]:
        """The saved policies of a task. None is ever trained here."""
        files = [self.plan.folder / training.file("policies") for training in task.trainings]
        if not all(file.exists() for file in files):
            raise InputError(
                self.plan.folder,
                f"{task.name} has not been trained on the data as it is now.",
                f"Run emv backtest {self.plan.folder}, or leave it out with --methods.",
            )
        return [load_bundle(file) for file in files]


def reopen(
    folder: Path, data: Path | None, methods: Sequence[str], import_code: bool = False
) -> Reopened:
    if not is_run(folder):
        raise not_a_run(folder)
    (plan,) = make_plans(
        [str(folder)], Request(data=data, methods=methods, import_code=import_code)
    )
    return Reopened(plan)
