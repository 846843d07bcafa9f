"""Local workers, forked and started afresh."""

import subprocess
import sys
import textwrap

import pytest

from tests.processes import PATIENCE

pytestmark = [pytest.mark.fresh, pytest.mark.slow]

# It has no guard on __main__, as users' scripts have none.
SCRIPT = """
import multiprocessing, os, signal, sys, threading, time
from contextlib import closing
from designer.workers import ownership
from designer.workers.local_pool import LocalPool

class Item:
    def __init__(self, act, load=None):
        self.act, self.load = act, load

    def run(self, shared, read):
        return {"result": self.act(shared)}

def results(pool, *items):
    for key, item in enumerate(items):
        pool.submit(str(key), item)
    found = {}
    while len(found) < len(items):
        found.update([done] if (done := pool.collect(0.1)) else [])
    return [found[str(key)] for key in range(len(items))]

sys.is_inherited = True
is_fork = Item(lambda _: hasattr(sys, "is_inherited"))
"""


def printed(code):
    command = [sys.executable, "-c", SCRIPT + textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_workers_are_forked_only_in_our_own_process_while_it_has_one_thread():
    assert printed("""
        for step in (int, ownership.take, threading.Thread(target=time.sleep, args=[999], daemon=True).start):
            step()
            with closing(LocalPool(1)) as pool:
                pool.start(None)
                print(results(pool, is_fork)[0]["result"])
    """) == ["False", "True", "False"]


@pytest.mark.parametrize("start", ["", "ownership.take()"])
def test_what_cannot_cross_or_kills_its_worker_costs_that_item_only(start):
    unsent, unreturned, died, large = printed(f"""
        {start}
        with closing(LocalPool(1)) as pool:
            pool.start(7)
            print(*results(
                pool,
                Item(str, threading.Lock()),
                Item(lambda _: threading.Lock()),
                Item(lambda _: os._exit(1)),
                Item(lambda shared: shared, bytes(5_000_000)),
            ), sep="\\n")
    """)
    assert "cannot be sent" in unsent and "cannot cross" in unreturned and "worker died" in died
    assert large == "{'result': 7}"


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_death_is_seen_though_a_plug_ins_child_holds_the_pipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (said,) = printed("""
        def leave_a_child(_):
            if not os.fork():
                while not os.path.exists("go"):
                    time.sleep(0.05)
            os._exit(1)

        ownership.take()
        with closing(LocalPool(1)) as pool:
            pool.start(None)
            print(*results(pool, Item(leave_a_child)))
        open("go", "w").close()
    """)
    assert "worker died" in said


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_worker_that_replaces_a_dead_one_leaves_ctrl_c_to_us_and_has_one_thread():
    assert printed("""
        ownership.take()
        with closing(LocalPool(1)) as pool:
            pool.start(None)
            results(pool, Item(lambda _: os._exit(1) if hasattr(sys, "is_inherited") else None))
            is_deaf = Item(lambda _: signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, []))
            threads = Item(lambda _: os.environ.get("VECLIB_MAXIMUM_THREADS"))
            print(*(each["result"] for each in results(pool, is_fork, is_deaf, threads)))
    """) == ["False True 1"]
