"""The process that talks to Ray for the driver: `python -m trackalloc.launch.pools.gateway`.

Starting Ray, joining it and leaving it can each block for a minute, and Ray ends a process that loses its
cluster. Here none of that can cost the driver its deadline or its results. When the driver goes, even by
SIGKILL, this process ends all that it started.
"""

import asyncio
import os
import shutil
import signal
import sys
import textwrap
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from trackalloc.launch.engine import describe
from trackalloc.launch.pools import remote
from trackalloc.launch.pools.channel import Channel, Message
from trackalloc.launch.pools.nodes import Offer
from trackalloc.machine.processes import adopt_orphans, kill_descendants
from trackalloc.machine.resources import usable_memory

EMBEDDED = "local"
_SURVEY_SECONDS = 1.0
_OBJECT_STORE_SHARE = 0.3
_NODE_ID = "ray.io/node-id"


class Gateway:
    def __init__(self, connection: Connection, address: str, cpus: int, scratch: str) -> None:
        self._address, self._cpus, self._scratch = address, cpus, scratch
        self._loop = asyncio.new_event_loop()
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()
        self._networks: dict[int, Any] = {}
        self._running: dict[int, Any] = {}
        self._watchers: set[asyncio.Task[None]] = set()
        self._digest, self._engine = remote.source_digest(), b""
        self._link = Channel(connection, self._received, self.end)

    def serve(self) -> None:
        import ray

        self._ray = ray
        if self._address == EMBEDDED:
            self._start_embedded()
        else:
            ray.init(self._address, log_to_driver=False)
        signal.signal(signal.SIGTERM, lambda *_: self.end())  # Ray has put its own handler there
        ray.cloudpickle.register_pickle_by_value(remote)
        # The driver does the retrying: it alone can bound every kind, memory kills included.
        self._solve = ray.remote(num_cpus=1, max_retries=0)(remote.solve)
        # Its worker ends with it, so that the next probe imports afresh what has been mended.
        self._probe = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(remote.probe)
        self._loop.run_until_complete(self._obey())

    def end(self, status: int = 0) -> None:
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

    def _received(self, message: Message) -> None:
        self._loop.call_soon_threadsafe(self._inbox.put_nowait, message)

    async def _obey(self) -> None:
        while True:
            match await self._inbox.get():
                case "open", engine:
                    self._engine = engine
                    self._watch(self._survey())
                case "probe", node, seconds:
                    self._watch(self._try_out(node, seconds))
                case "share", key, parcel:
                    self._networks[key] = self._ray.put(parcel)
                    del parcel
                case "forget", key:
                    del self._networks[key]
                case "run", ticket, key, task, nodes:
                    solve = self._solve.options(label_selector={_NODE_ID: f"in({','.join(nodes)})"})
                    self._running[ticket] = solve.remote(
                        self._digest, self._engine, self._networks[key], task
                    )
                    self._watch(self._relay(ticket))
                case "cancel", ticket if ticket in self._running:
                    self._ray.cancel(self._running[ticket], force=True)

    def _watch(self, coroutine: Any) -> None:
        watcher = self._loop.create_task(coroutine)
        self._watchers.add(watcher)
        watcher.add_done_callback(self._watchers.discard)

    async def _relay(self, ticket: int) -> None:
        try:
            async for reference in self._running[ticket]:
                kind, value = await reference
                self._link.send(kind, ticket, value)
        except Exception as error:
            gone = isinstance(error, self._ray.exceptions.NodeDiedError)
            self._link.send("lost", ticket, ("its node was lost" if gone else _brief(error), gone))
        finally:
            del self._running[ticket]

    async def _try_out(self, node: str, seconds: float) -> None:
        probe = self._probe.options(label_selector={_NODE_ID: node}).remote(self._digest, self._engine)
        fault = None
        try:
            await asyncio.wait_for(probe, seconds)
        except TimeoutError:
            self._ray.cancel(probe, force=True)
            fault = f"its probe did not end within {seconds:g} s"
        except Exception as error:
            fault = _brief(error)
        self._link.send("probed", -1, (node, fault))

    async def _survey(self) -> None:
        if self._address == EMBEDDED:  # the driver's forks carry on until these workers have the kernels
            prepare = self._ray.remote(num_cpus=1, max_retries=0)(remote.probe)
            warming = (prepare.remote(self._digest, self._engine) for _ in range(self._cpus))
            await asyncio.gather(*warming, return_exceptions=True)
        while True:
            with suppress(self._ray.exceptions.RayError):
                self._link.send("nodes", -1, _offers(await asyncio.to_thread(self._ray.nodes)))
            await asyncio.sleep(_SURVEY_SECONDS)


def _offers(nodes: list[dict[str, Any]]) -> list[Offer]:
    offers = []
    for node in nodes:
        id, has = node["NodeID"], node["Resources"]
        if node["Alive"] and has.get("CPU", 0) >= 1:
            name = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']}, id {id[:8]})"
            offers.append(Offer(id, name, int(has["CPU"]), int(has.get("memory", 0) / has["CPU"]) or None))
    return offers


def _object_store_bytes() -> int:
    most = (2 if sys.platform == "darwin" else 8) * 2**30  # on macOS, Ray refuses more
    return max(100 * 2**20, min(int(_OBJECT_STORE_SHARE * usable_memory()), most))


def _brief(error: Exception) -> str:
    """Ray's messages run to many lines of advice."""
    cause = getattr(error, "cause", None) or error
    return textwrap.shorten(describe(cause).splitlines()[0], 400)


def main() -> None:
    descriptor, address, cpus, scratch = sys.argv[1:]
    adopt_orphans()
    os.set_inheritable(int(descriptor), False)
    gateway = Gateway(Connection(int(descriptor)), address, int(cpus), scratch)
    try:
        gateway.serve()
    except Exception as error:
        print(_brief(error), file=sys.stderr, flush=True)
    finally:
        gateway.end(1)


if __name__ == "__main__":
    main()
