"""Regular-interval plans from the Netzgrafik-Editor."""
