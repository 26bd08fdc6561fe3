from trackalloc.graphs.train_graph import (
    open_span,
    profit_range,
    profits_at,
    slot_losses,
    slot_profit,
    train_values,
)

open_span = open_span  # FORWARD
profit_range = profit_range  # FORWARD
profits_at = profits_at  # FORWARD
slot_losses = slot_losses  # FORWARD
slot_profit = slot_profit  # FORWARD
train_values = train_values  # FORWARD
