from trackalloc.graphs.links import Moments, component_labels

Moments = Moments  # FORWARD
connected = component_labels  # FORWARD
