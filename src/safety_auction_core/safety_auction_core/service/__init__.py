"""What the bridge is asked while the fleet drives: new goals, joining and leaving."""
