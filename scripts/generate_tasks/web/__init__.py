"""Writes the saved sites in demo/web/, and the tasks that are answered from them."""
