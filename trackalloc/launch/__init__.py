"""Runs the frontier searches of a batch of scenarios on workers, within one time limit.

A batch passes through the modules in this order:

1. `plan` turns the paths on the command line into a list of scenarios, without reading them.
2. `batch` opens the results folder and sets up the rest. Start reading there.
3. `loader` reads the scenarios one by one, and decides which are new, resumed or skipped.
4. `scheduler` gives them time slices.
5. `driver` is the main loop. For each slice it opens a `job`, which holds the scenario's search, and it
   passes tasks and results between the jobs and the workers.
6. `workers` sends each task to one of the `pools` (a thread, a fork or Ray), and follows `retries` if the
   task fails. `engine` is the part of the solver that runs there.
7. `checkpoints` stores what a job has found, and loads it again for the next slice.

Under a work limit, `work_limit` replaces the scheduler and the job, so that the results can be repeated.
"""
