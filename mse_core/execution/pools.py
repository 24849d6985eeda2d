"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle

from mse_core.base.errors import InputError, RunError
from mse_core.base.machine import KEPT, killed_for_memory
from mse_core.execution.worker import receive, send

log = logging.getLogger("mse_core")
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerLost(Exception):
    """A worker crashed."""


class WorkerHung(WorkerLost):
    """A worker was stopped for passing the time limit."""


class WorkerNotStarted(WorkerLost):
    """A worker was lost before it began its task."""


class WorkerOutOfMemory(WorkerLost):
    """The system killed a worker to free memory."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Process:
    """One worker. It is a fresh interpreter, as with `spawn`, but never imports the caller's script."""

    def __init__(self, module: str) -> None:
        """`module` holds its tasks. It is loaded first, so that the time limit does not count the libraries."""
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", "from mse_core.execution.worker import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | os.environ,
            start_new_session=True,  # Ctrl-C reaches only the parent, which then stops the workers
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        send(self._process.stdin, pickle.dumps(([os.path.abspath(folder) for folder in sys.path], module)))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, payload: bytes, time_limit: float) -> Any:
        timer, started = threading.Timer(time_limit, self.kill), False
        timer.daemon = True
        killed = killed_for_memory()
        try:
            send(self._process.stdin, payload)
            while True:
                kind, value = pickle.loads(receive(self._process.stdout))
                if kind == "started":
                    started = True
                    timer.start()
                elif kind == "log":
                    log.log(*value)
                    if value[1].startswith("Compiling"):  # which happens once, and is no sign of a hang
                        timer.cancel()
                        timer = threading.Timer(time_limit + 120, self.kill)
                        timer.daemon = True
                        timer.start()
                elif kind == "error":
                    raise value
                else:
                    return value
        except (EOFError, OSError):
            self.close()
            if started and timer.finished.wait(0.05):
                raise WorkerHung(f"The worker passed the time limit of {time_limit:g} s and was stopped.") from None
            if self._process.returncode == -9 and killed_for_memory() > killed:
                raise WorkerOutOfMemory("The system killed the worker to free memory.") from None
            lost = WorkerLost if started else WorkerNotStarted
            raise lost(f"The worker crashed with exit status {self._process.returncode}.") from None
        finally:
            timer.cancel()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


class _Processes:
    """Workers that start when needed, and are replaced when lost."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[_Process] = queue.SimpleQueue()
        self._all: list[_Process] = []
        self._lock, self._open = threading.Lock(), True

    def call(self, payload: bytes, module: str, time_limit: float) -> Any:
        with self._lock:
            if not self._open:
                raise WorkerLost("The run was stopped.")
            if self._idle.empty():
                self._all.append(_Process(module))
                self._idle.put(self._all[-1])
            process = self._idle.get()
        try:
            return process.call(payload, time_limit)
        finally:
            if process.alive:
                self._idle.put(process)

    def kill(self) -> None:
        with self._lock:
            self._open = False
            for process in self._all:
                process.kill()

    def close(self) -> None:
        for process in self._all:
            process.close()


class Pool:
    """Runs each task at once, in this process."""

    #: Whether its workers see this machine's disk.
    local = True

    def size(self) -> int:
        return 1

    def submit(self, task: Callable[[], Any]) -> Future:
        future: Future = Future()
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        pass


class ProcessPool(Pool):
    def __init__(self, workers: int, time_limit: float) -> None:
        self._workers, self._time_limit = workers, time_limit
        self._threads = ThreadPoolExecutor(workers)
        self._processes = _Processes()

    def size(self) -> int:
        return self._workers

    def submit(self, task: Callable[[], Any]) -> Future:
        return self._threads.submit(self._processes.call, cloudpickle.dumps(task), task.__module__, self._time_limit)

    def close(self) -> None:
        self._processes.kill()
        self._threads.shutdown(cancel_futures=True)
        self._processes.close()


_on_this_node = _Processes()


def _on_dask_worker(payload: bytes, module: str, time_limit: float) -> Any:
    # A child process keeps a plugin's crash or hang from taking the Dask worker with it.
    return _on_this_node.call(payload, module, time_limit)


class DaskPool(Pool):
    local = False

    def __init__(self, scheduler: Any, time_limit: float) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler", "needs Dask; install it with: pip install distributed") from None
        self._owned = isinstance(scheduler, str)
        self._time_limit = time_limit
        for name in ("batched", "client") if self._owned else ():  # their tracebacks would bury our message
            logging.getLogger(f"distributed.{name}").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(scheduler, timeout=10, set_as_default=False) if self._owned else scheduler
        except (OSError, ValueError) as error:
            raise InputError("--scheduler", f"cannot reach '{scheduler}': {error}") from None
        self._lost, self._address = distributed.KilledWorker, self._client.scheduler.address
        self._running: set[Any] = set()
        self._size = self._count()
        if not self._size:
            log.info("The cluster has no workers yet; waiting for them.")

    def _gone(self) -> RunError:
        return RunError(f"the Dask scheduler at {self._address} has died, or cannot be reached. {KEPT}")

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._gone()

    def _count(self) -> int:
        return sum(self._client.nthreads().values())

    def size(self) -> int:
        self._check_scheduler()
        with suppress(OSError, AttributeError):
            self._size = self._count()
        return max(self._size, 1)

    def submit(self, task: Callable[[], Any]) -> Future:
        future: Future = Future()

        def finish(remote: Any) -> None:
            self._running.discard(remote)
            try:
                future.set_result(remote.result())
            except (WorkerLost, InputError, RunError) as error:
                future.set_exception(error)
            except BaseException as error:
                lost = isinstance(error, self._lost)
                failure = (WorkerLost if lost else RunError)(f"The cluster lost a task: {error!r}")
                cut_off = self._client.status != "running" or "scheduler-connection-lost" in str(error)
                future.set_exception(self._gone() if cut_off else failure)

        try:
            remote = self._client.submit(
                _on_dask_worker, cloudpickle.dumps(task), task.__module__, self._time_limit, pure=False
            )
        except Exception as error:
            raise self._gone() from error
        self._running.add(remote)
        remote.add_done_callback(finish)
        return future

    def close(self) -> None:
        with suppress(Exception):
            self._client.cancel(list(self._running))
            if self._owned:
                self._client.close(timeout=1)
