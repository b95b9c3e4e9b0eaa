"""Where would a robot go alone? Its route, its path and its controller."""
