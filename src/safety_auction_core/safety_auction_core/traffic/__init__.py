"""Who goes first? These rules only change nominals, so a fault here costs time, never safety."""
