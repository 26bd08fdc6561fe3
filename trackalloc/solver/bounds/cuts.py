from trackalloc.solver.bounds.group_losses import GroupCuts

Cuts = GroupCuts  # FORWARD
