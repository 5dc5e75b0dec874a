"""Describes a tool from its source."""
