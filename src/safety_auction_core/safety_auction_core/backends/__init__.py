"""What the bridge drives."""
