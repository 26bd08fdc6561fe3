"""Chooses the pool that runs the tasks: first the forks, then Ray, and the forks again if Ray fails."""

from collections.abc import Collection
from typing import Any

from trackalloc.launch.engine import Engine
from trackalloc.launch.pools.base import Events, InlinePool
from trackalloc.launch.pools.fork_pool import ForkPool
from trackalloc.launch.pools.ray_pool import RayPool
from trackalloc.machine.resources import LINUX
from trackalloc.machine.stopping import holding_ctrl_c


class PoolSwitch:
    """Owns the pools, and sends each task to the one that is in use.

    The `local` pool is the inline one, or the forks. It takes tasks from the moment it is `local_ready`, and
    Ray takes them while `on_ray` is set. With a cluster, or without Linux, there are no forks.
    """

    def __init__(self, events: Events, address: str | None, cpus: int, inline: bool) -> None:
        self._events, self._address, self._cpus, self._inline = events, address, cpus, inline
        self.local: InlinePool | ForkPool | None = None
        self._forks: ForkPool | None = None
        self.ray: RayPool | None = None
        self.local_ready, self.on_ray = inline, False

    def start(self, engine: Engine) -> None:
        """Starts the first pool in the background."""
        self._engine = engine
        if self._inline:
            self.local = InlinePool(self._events, engine)
        elif LINUX and self._address is None:
            self._start_forks()
        else:
            self.connect()

    def connect(self) -> None:
        """Starts Ray, or joins the cluster, in the background."""
        with holding_ctrl_c():
            self.ray = RayPool(self._events, self._address, self._cpus)

    def open(self) -> None:
        """Lets the newest pool load the kernels."""
        if self.ray:
            self.ray.open(self._engine)
        elif self._forks and not self.local_ready:
            self._forks.open()

    def use_forks(self) -> None:
        """Puts the forks to use once they are ready. Ray starts only then, since it would slow them down."""
        if not self.local_ready:
            self.local_ready = True
            self.connect()
            self.open()

    def leave_ray(self) -> None:
        """Ends Ray for good. Further tasks go to the local pool."""
        ray, self.ray, self.on_ray = self.ray, None, False
        if ray:
            ray.close()

    def submit(self, ticket: int, network: Any, task: Any, nodes: Collection[str]) -> None:
        """Starts a task on one of Ray's `nodes`, or in the local pool if there are none."""
        if self.ray and nodes:
            self.ray.submit_to(nodes, ticket, network, task)
        elif self.local:
            if self._forks and self._forks.died:
                self._forks.close()
                self._start_forks()
            self.local.submit(ticket, network, task)

    def cancel(self, ticket: int, nodes: Collection[str]) -> None:
        """Stops the task that was submitted with this ticket and these nodes."""
        if pool := self.ray if nodes else self.local:
            pool.cancel(ticket)

    def forget(self, network: Any) -> None:
        """Frees the pools' copies of a network."""
        for pool in filter(None, (self.ray, self._forks)):
            pool.forget(network)

    def close(self) -> None:
        """Ends all processes of the pools."""
        try:
            if self._forks:
                self._forks.close()
        finally:
            self.leave_ray()

    def _start_forks(self) -> None:
        with holding_ctrl_c():  # or `close` would not know of the process
            self.local = self._forks = ForkPool(self._events, self._engine)
