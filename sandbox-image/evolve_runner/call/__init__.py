"""The code that runs in a fork server, and in the process of a call."""
