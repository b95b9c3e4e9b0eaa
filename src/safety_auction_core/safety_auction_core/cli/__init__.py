"""The `safety-auction` command."""
