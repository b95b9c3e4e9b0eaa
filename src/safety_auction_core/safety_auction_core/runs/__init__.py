"""The run folder and the figures measured on a run."""
