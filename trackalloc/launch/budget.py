from trackalloc.launch.scheduler import Scheduler

Budget = Scheduler  # FORWARD
