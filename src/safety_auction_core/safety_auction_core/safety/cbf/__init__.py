"""From safety functions to HOCBF constraints, and from those to each robot's share."""
