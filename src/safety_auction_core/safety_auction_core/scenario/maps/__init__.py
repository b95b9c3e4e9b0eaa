"""Map files: Nav2's and MovingAI's."""
