"""The process that talks to Ray for the driver: `python -m trackalloc.launch.pools.gateway`.

Starting, joining and leaving Ray can each block for a minute, and Ray ends a process that loses its cluster.
In a separate process, none of that can cost the driver its time limit or its results. When the driver ends,
even by SIGKILL, this process ends all that it has started.
"""

import asyncio
import os
import pickle
import shutil
import signal
import sys
import textwrap
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from trackalloc.launch.engine import Failure, exception_summary
from trackalloc.launch.pools import remote
from trackalloc.launch.pools.channel import Channel, Message
from trackalloc.launch.pools.nodes import NodeInfo, ProbeResult
from trackalloc.machine.processes import adopt_orphans, kill_descendants
from trackalloc.machine.resources import usable_memory

EMBEDDED = "local"
"""The address that has Ray start on this machine, and join no cluster."""
LONGEST_MESSAGE = 400
"""The most characters that are shown of a message from Ray."""
_NODE_LIST_SECONDS = 1.0
_OBJECT_STORE_SHARE = 0.3
_NODE_ID = "ray.io/node-id"


class Gateway:
    """Turns the messages of a `RayPool` into calls of Ray, and sends the results back as events."""

    def __init__(self, connection: Connection, address: str, cpus: int, scratch: str) -> None:
        self._address, self._cpus, self._scratch = address, cpus, scratch
        self._loop = asyncio.new_event_loop()
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._networks: dict[int, Any] = {}
        self._running: dict[int, Any] = {}
        self._coroutines: set[asyncio.Task[None]] = set()
        self._digest = remote.source_digest()
        self._channel = Channel(connection, self._on_message, self.end)

    def serve(self) -> None:
        """Starts or joins Ray, and handles messages until the process ends."""
        import ray

        self._ray = ray
        if self._address == EMBEDDED:
            self._start_embedded()
        else:
            ray.init(self._address, log_to_driver=False)
        signal.signal(signal.SIGTERM, lambda *_: self.end())  # Ray has put its own handler there
        ray.cloudpickle.register_pickle_by_value(remote)
        # The driver retries tasks, since only it can limit retries of every kind, also after memory kills.
        self._solve = ray.remote(num_cpus=1, max_retries=0)(remote.solve_task)
        # A probe's worker ends with the probe, so that the next one imports a repaired installation afresh.
        self._probe = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(remote.set_up_worker)
        self._loop.run_until_complete(self._handle_messages())

    def end(self, status: int = 0) -> None:
        """Kills all that this process has started, and exits."""
        try:
            kill_descendants()
            if not status:  # otherwise the driver first reads the log that is kept there
                shutil.rmtree(self._scratch, ignore_errors=True)
        finally:
            os._exit(status)

    def _start_embedded(self) -> None:
        from ray._private.node import Node

        # Even with the dashboard and usage statistics off, Ray starts a dashboard process, which asks cloud
        # metadata services where it is. No option prevents that, nor the autoscaler; both only cost time.
        for unwanted in ("start_api_server", "start_monitor"):
            if not hasattr(Node, unwanted):  # after a rename, the patch would do nothing
                raise RuntimeError(
                    f"Ray {self._ray.__version__} has no Node.{unwanted}, which trackalloc must turn off; "
                    "install a version of Ray that trackalloc supports"
                )
            setattr(Node, unwanted, lambda *args, **kwargs: None)
        self._ray.init(
            EMBEDDED,
            num_cpus=self._cpus,
            num_gpus=0,
            object_store_memory=_object_store_bytes(),
            include_dashboard=False,
            log_to_driver=False,
            _temp_dir=self._scratch,
        )

    def _on_message(self, message: Message) -> None:
        self._loop.call_soon_threadsafe(self._inbox.put_nowait, message)

    async def _handle_messages(self) -> None:
        while True:
            match await self._inbox.get():
                case "open", engine:
                    self._code = self._digest, engine
                    self._spawn(self._report_nodes())
                case "probe", node, seconds:
                    self._spawn(self._run_probe(node, seconds))
                case "share", key, network:
                    self._networks[key] = self._ray.put(network)
                    del network  # or it would be held until the next one comes
                case "forget", key:
                    del self._networks[key]
                case "run", ticket, key, task, nodes:
                    solve = self._solve.options(label_selector={_NODE_ID: f"in({','.join(nodes)})"})
                    self._running[ticket] = solve.remote(*self._code, self._networks[key], task)
                    self._spawn(self._relay(ticket))
                case "cancel", ticket if ticket in self._running:
                    self._ray.cancel(self._running[ticket], force=True)

    def _spawn(self, coroutine: Any) -> None:
        """Runs a coroutine beside the others, and holds it so that it is not garbage-collected."""
        running = self._loop.create_task(coroutine)
        self._coroutines.add(running)
        running.add_done_callback(self._coroutines.discard)

    async def _relay(self, ticket: int) -> None:
        """Passes a task's events on to the driver."""
        try:
            async for reference in self._running[ticket]:
                kind, value = await reference
                self._channel.send(kind, ticket, value)
        except Exception as error:
            gone = isinstance(error, self._ray.exceptions.NodeDiedError)
            failure = Failure("its node was lost" if gone else _one_line(error), blameless=gone)
            self._channel.send("ended", ticket, pickle.dumps(failure))
        finally:
            del self._running[ticket]

    async def _run_probe(self, node: str, seconds: float) -> None:
        probe = self._probe.options(label_selector={_NODE_ID: node}).remote(*self._code)
        fault, out_of_memory = None, False
        try:
            await asyncio.wait_for(probe, seconds)
        except TimeoutError:
            self._ray.cancel(probe, force=True)
            fault = f"its probe did not end within {seconds:g} s"
        except Exception as error:
            fault, out_of_memory = _one_line(error), isinstance(error, self._ray.exceptions.OutOfMemoryError)
        self._channel.send("probed", -1, ProbeResult(node, fault, out_of_memory))

    async def _report_nodes(self) -> None:
        if self._address == EMBEDDED:  # the driver's forks carry on until these workers have the kernels
            prepare = self._ray.remote(num_cpus=1, max_retries=0)(remote.set_up_worker)
            warming = (prepare.remote(*self._code) for _ in range(self._cpus))
            await asyncio.gather(*warming, return_exceptions=True)
        while True:
            with suppress(self._ray.exceptions.RayError):
                self._channel.send("nodes", -1, _live_nodes(await asyncio.to_thread(self._ray.nodes)))
            await asyncio.sleep(_NODE_LIST_SECONDS)


def _live_nodes(nodes: list[dict[str, Any]]) -> list[NodeInfo]:
    found = []
    for node in nodes:
        id, resources = node["NodeID"], node["Resources"]
        if node["Alive"] and resources.get("CPU", 0) >= 1:
            name = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']}, id {id[:8]})"
            memory_bytes = int(resources.get("memory", 0) / resources["CPU"]) or None
            found.append(NodeInfo(id, name, int(resources["CPU"]), memory_bytes))
    return found


def _object_store_bytes() -> int:
    most = (2 if sys.platform == "darwin" else 8) * 2**30  # on macOS, Ray refuses more
    return max(100 * 2**20, min(int(_OBJECT_STORE_SHARE * usable_memory()), most))


def _one_line(error: Exception) -> str:
    """Returns the first line of an error's cause, since Ray's messages have many lines of advice."""
    cause = getattr(error, "cause", None) or error
    return textwrap.shorten(exception_summary(cause).splitlines()[0], LONGEST_MESSAGE)


def _main() -> None:
    descriptor, address, cpus, scratch = sys.argv[1:]
    adopt_orphans()
    os.set_inheritable(int(descriptor), False)
    gateway = Gateway(Connection(int(descriptor)), address, int(cpus), scratch)
    try:
        gateway.serve()
    except Exception as error:
        print(_one_line(error), file=sys.stderr, flush=True)
    finally:
        gateway.end(1)


if __name__ == "__main__":
    _main()
