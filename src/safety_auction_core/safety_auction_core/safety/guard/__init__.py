"""The trusted code, which has the last word on every command. docs/safety.md gives its argument."""
