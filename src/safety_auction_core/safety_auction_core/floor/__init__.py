"""The arena, the obstacles and the map, as surfaces to keep clear of. It knows no robot."""
