"""Writes the example tasks in tasks/ and demo/.

Each family draws its facts first, then renders the text from them and takes the gold from the
same facts. Nothing here parses a task, so the gold cannot share a mistake with a tool.
"""
