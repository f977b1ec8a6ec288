"""Work that needs a process of its own."""

import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial

import pytest
from threadpoolctl import threadpool_info

from emvcli.engine import workers
from emvcli.engine.pool import Job, local_pool, run_jobs
from emvcli.engine.workers import InWorker
from emvcli.errors import EmvError
from emvcli.methods import Ddpg
from emvcli.methods.ddpg import environment
from emvcli.progress import unheard


def variable_of_worker(environment):
    return InWorker(lambda _: (os.environ.get("EMV_TRIAL"), os.getpid()), environment.copy)(unheard)


def test_a_variable_reaches_only_the_work_that_asked_for_it_and_the_worker_is_kept():
    value, process = variable_of_worker({"EMV_TRIAL": "1"})
    assert (value, os.environ.get("EMV_TRIAL"), variable_of_worker({})[0]) == ("1", None, None)
    assert variable_of_worker({"EMV_TRIAL": "1"}) == ("1", process)


def test_a_library_that_is_loaded_late_has_one_thread_too():
    def threads(_):
        import sklearn.cluster  # noqa: F401

        return {(pool["user_api"], pool["num_threads"]) for pool in threadpool_info()}

    assert InWorker(threads, {"EMV_TRIAL": "3"}.copy)(unheard) == {("blas", 1), ("openmp", 1)}


def test_a_worker_that_dies_is_one_message_and_is_replaced():
    with pytest.raises(EmvError, match="it died"):
        InWorker(lambda _: os._exit(1))(unheard)
    assert InWorker(lambda _: 3)(unheard) == 3


@pytest.mark.parametrize("processes", [1, 2])
def test_progress_within_a_job_is_heard_and_adds_up_to_its_effort(processes):
    def work(advance):
        advance(0, "compiling")
        advance(3)

    heard = []
    job = Job(lambda: InWorker(work), lambda _: None, effort=10)
    with local_pool(processes) as pool:
        run_jobs([job], pool, lambda done, doing="": heard.append((done, doing)))
    assert heard == [(0, "compiling"), (3, ""), (7, "")]


def test_a_flood_of_progress_is_sent_in_a_few_sums():
    heard = []
    InWorker(lambda advance: [advance(1) for _ in range(100_000)])(lambda n, _: heard.append(n))
    assert 0 < len(heard) < 1000
    assert sum(heard) <= 100_000


def test_work_goes_to_the_worker_that_has_compiled_its_shape():
    def process(shape, advance=unheard):
        return InWorker(lambda say: (say(0), os.getpid())[1], {"EMV_TRIAL": "2"}.copy, shape)(
            advance
        )

    second = []
    first = process(20, lambda *_: second.append(process(60)))  # while the first is busy
    assert [process(60), process(20)] == [*second, first] != [first, first]


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_a_worker_leaves_when_its_parent_is_killed():
    program = (
        "import os, time; from emvcli.engine.workers import InWorker;"
        "InWorker(lambda _: (print(os.getpid(), flush=True), time.sleep(600)))(print)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        assert int(parent.stderr.readline()) != parent.pid
        parent.send_signal(signal.SIGKILL)
        # The pipe stays open for as long as the worker does.
        assert parent.communicate(timeout=60)[1] == b""


def test_training_ddpg_leaves_the_users_process_as_it_was_and_ignores_their_xla_flags(emv):
    config = emv.config(seeding="universal", methods={"ddpg": {"episodes": 10}})
    program = f"""
import json, os, sys, emvcli
before = dict(os.environ)
emvcli.run({config!r})
print(json.dumps([dict(os.environ) == before, "tensorflow" in sys.modules]))
"""
    theirs = os.environ | {"XLA_FLAGS": "--a_flag_of_some_other_version"}
    said = subprocess.check_output([sys.executable, "-c", program], env=theirs, timeout=300)
    assert json.loads(said) == [True, False]


def test_only_a_tested_tensorflow_and_a_small_network_get_xla_flags(monkeypatch):
    def flags(version, stocks=20, **settings):
        monkeypatch.setattr(environment, "_tensorflow_version", lambda: version)
        return Ddpg(**settings).environment(stocks)["XLA_FLAGS"]

    assert "small_while_loop" in flags("2.22", stocks=100)
    assert "ynn" not in flags("2.20")  # which would end the process
    assert flags("2.99") == flags("2.22", stocks=500) == flags("2.22", preset="tuned") == ""


def test_a_workers_variables_are_chosen_where_the_work_is_done(monkeypatch):
    """So a cluster's worker gets the flags of its own TensorFlow, and not the client's."""
    monkeypatch.setattr(environment, "_tensorflow_version", lambda: "2.22")
    sent = pickle.dumps(InWorker(print, partial(Ddpg().environment, 20)))
    monkeypatch.setattr(environment, "_tensorflow_version", lambda: "2.20")
    variables = pickle.loads(sent).environment()
    assert ("ynn" in variables["XLA_FLAGS"], variables["CUDA_VISIBLE_DEVICES"]) == (False, "-1")


def test_a_run_in_a_child_process_leaves_no_worker_for_it_to_wait_for(emv):
    program = """
from concurrent.futures import ProcessPoolExecutor

def run():
    import emvcli
    emvcli.run("study.yaml", jobs=2)
    return 0

if __name__ == "__main__":
    with ProcessPoolExecutor(1) as pool:
        print(pool.submit(run).result())
"""
    emv.config(seeds=2)
    (emv.folder / "program.py").write_text(program)
    assert subprocess.check_output([sys.executable, "program.py"], timeout=300) == b"0\n"


def test_a_worker_that_is_killed_as_its_work_ends_is_not_lent_again():
    with suppress(EmvError):
        InWorker(lambda say: say(0), {"EMV_TRIAL": "4"}.copy)(
            lambda *_: workers.kill_busy_workers()
        )
    assert InWorker(lambda _: 3, {"EMV_TRIAL": "4"}.copy)(unheard) == 3


def test_what_work_prints_does_not_mix_with_its_answer():
    assert InWorker(lambda _: (print("a"), os.write(1, b"b"), 3)[-1])(unheard) == 3


@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_what_python_prints_as_it_starts_does_not_mix_with_the_answers(tmp_path, capfd, unbuffered):
    """It prints more than a pipe holds, and ends in the middle of a line."""
    (tmp_path / "sitecustomize.py").write_text("print('hello\\n' * 20_000, end='there')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    variables = {"PYTHONPATH": path, "PYTHONUNBUFFERED": unbuffered}
    large = bytes(1_000_000)
    assert InWorker(lambda _: len(large), variables.copy)(unheard) == 1_000_000
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "hello" in printed.err


def test_a_worker_that_cannot_start_is_told_from_one_that_died(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os; os._exit(7)")
    with pytest.raises(EmvError, match="as it started, with exit code 7"):
        InWorker(lambda _: 3, {"PYTHONPATH": str(tmp_path)}.copy)(unheard)
