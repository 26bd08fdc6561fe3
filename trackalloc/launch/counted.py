from trackalloc.launch.work_limit import scheduler_for

budget_for = scheduler_for  # FORWARD
