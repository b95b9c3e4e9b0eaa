"""How long each robot would take alone, against which its delay is measured."""
