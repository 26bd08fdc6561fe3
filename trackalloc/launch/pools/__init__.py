"""The places where a task can run. Each pool reports back by putting events on one queue.

Start with `switch`, which chooses among the three pools. `base` has the events and the pool of threads.
`fork_pool` runs tasks in forks of `fork_server`. `ray_pool` runs them on Ray, through the `gateway` process;
`remote` is the code in Ray's workers, and `nodes` keeps track of which nodes are healthy. The driver talks to
either child process over a `channel`.
"""
