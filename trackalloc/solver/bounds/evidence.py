from trackalloc.solver.bounds.group_losses import GroupFindings, TrainGroup

Evidence = GroupFindings  # FORWARD
Group = TrainGroup  # FORWARD
