"""What every program does: `safety-auction`, `./run`, the launch files and the nodes."""
