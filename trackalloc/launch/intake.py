from trackalloc.launch.loader import choose_action, try_loading_each

action_for = choose_action  # FORWARD
load_each = try_loading_each  # FORWARD
