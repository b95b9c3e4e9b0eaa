"""Who goes first? These rules only change wishes, so a fault here costs time, never safety."""
