"""Thin bindings to the Linux interfaces that confine and observe a process."""
