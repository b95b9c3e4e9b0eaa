"""From the floor's geometry to the immutable graphs that robots are planned on."""
