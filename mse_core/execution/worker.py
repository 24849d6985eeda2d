"""A worker process. It runs the tasks that arrive on standard input, and exits as soon as that closes."""

import logging
import os
import pickle
import queue
import sys
import threading
import traceback
from importlib import import_module
from typing import IO, Any


def send(pipe: IO[bytes], payload: bytes) -> None:
    pipe.write(len(payload).to_bytes(8, "little"))
    pipe.write(payload)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8), "little")
    payload = pipe.read(size)
    if not size or len(payload) < size:
        raise EOFError
    return payload


def _listen(pipe: IO[bytes], tasks: queue.SimpleQueue) -> None:
    try:
        while True:
            tasks.put(receive(pipe))
    finally:
        os._exit(0)


def main() -> None:
    # The pipes move to private descriptors, so that a plugin's print() or input() cannot disturb them.
    inbox = os.fdopen(os.dup(0), "rb")
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def reply(kind: str, value: Any) -> None:
        try:
            send(outbox, pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))
        except OSError:
            os._exit(0)

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            reply("log", (record.levelno, record.getMessage()))

    logging.getLogger("mse_core").addHandler(Relay())
    logging.getLogger("mse_core").setLevel(logging.INFO)
    sys.path[:], module = pickle.loads(receive(inbox))
    if os.name == "nt":
        import_module(module)  # on Windows, loading a DLL can stall while another thread waits on a pipe
    tasks: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, tasks), daemon=True).start()
    import_module(module)
    from mse_core.base.errors import InputError, RunError
    from mse_core.base.machine import KEPT, lack_behind
    from mse_core.execution.parts import DamagedPart

    while True:
        payload = tasks.get()
        try:
            task = pickle.loads(payload)
            reply("started", None)
            reply("result", task())
        except (InputError, RunError, DamagedPart) as error:
            reply("error", error)
        except Exception as error:
            lack = lack_behind(error)
            cause = f", since {lack}. {KEPT}" if lack else f":\n{traceback.format_exc()}"
            reply("error", RunError(f"a worker could not do its task{cause}"))
