"""The node that guards the commands and relays them to a simulator or to robots."""
