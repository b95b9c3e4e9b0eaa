"""Joint plans, for where reactive driving cannot work: found on lanes, and executed by order."""
