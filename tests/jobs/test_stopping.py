"""Whenever a command ends or is interrupted, it does so without a traceback."""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
from distributed import Client

from hfpanel._jobs.clusters import connect

from ..support import start_command, wait_for


def local_file(options):
    Path("cluster.yaml").write_text(f"kind: local\noptions: {{n_workers: 1, {options}}}")
    return "cluster.yaml"


@pytest.mark.slow
def test_a_cluster_closes_quietly_with_a_heartbeat_in_flight(capfd):
    beats = []
    Path("theirs.py").write_text("open('preloaded', 'w').close()")

    async def never_answer(**_):
        beats.append(True)
        await asyncio.Event().wait()

    with connect(local_file("preload: theirs.py"), show=False):
        Client.current().cluster.scheduler.handlers["heartbeat_worker"] = never_answer
        wait_for(lambda: beats)
    assert "Traceback" not in capfd.readouterr().err
    assert Path("preloaded").exists()


def test_a_local_cluster_of_threads():
    with connect(local_file("processes: false"), show=False):
        assert Client.current().submit(os.getpid).result() == os.getpid()
        assert Client.current().scheduler.address.startswith("tcp://127.0.0.1:")


@pytest.mark.slow
def test_ctrl_c_while_the_workers_start():
    def importing(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            spawned = "spawn_main" in " ".join(process.cmdline())
            return spawned and any("numpy" in each.path for each in process.memory_maps())

    job = start_command("reproduce", "--cluster", local_file(""))
    wait_for(lambda: any(map(importing, psutil.Process(job.pid).children())))
    os.killpg(job.pid, signal.SIGINT)
    log = job.communicate()[1]
    assert (job.returncode, log.count("Traceback")) == (130, 0), log
    assert log.endswith("hfpanel: stopped.\n")


PRESSES = {
    "dropped in a callback from C": (
        """
        ctypes.CFUNCTYPE(None)(press)()
        for _ in range(6000):
            time.sleep(0.01)
        print("went on")
        """,
        "stopped",
    ),
    "followed by an error": ("ctypes.CFUNCTYPE(None)(press)(); 1 / 0", "stopped"),
    "while an object is made": (
        """
        class Half:
            __init__, __del__ = (lambda self: press()), (lambda self: self.handle)

        Half()
        """,
        "stopped",
    ),
    "held back": (
        """
        with interrupts_deferred():
            press()
            print("closed")
        print("went on")
        """,
        "closed stopped",
    ),
    "twice": (
        """
        try:
            press()
        finally:
            press()
        """,
        "",
    ),
}


@pytest.mark.parametrize("case", PRESSES)
@pytest.mark.slow
def test_a_press_is_never_lost_and_a_second_ends_the_process(case):
    body, said = PRESSES[case]
    script = f"""
import ctypes, signal, time
from hfpanel._jobs.interrupts import interrupts_deferred, interruptible
signal.signal(signal.SIGINT, signal.default_int_handler)
press = lambda: signal.raise_signal(signal.SIGINT)
try:
    with interruptible():
{textwrap.indent(textwrap.dedent(body), " " * 8)}
except KeyboardInterrupt:
    print("stopped")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (said.split(), "")
    assert done.returncode == (0 if said else -signal.SIGINT)
