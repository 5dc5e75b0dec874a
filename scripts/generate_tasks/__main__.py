"""Rewrites the example tasks: `python3 -m generate_tasks`, from the scripts folder."""

from .suite import ROOT, generate

for name, content in generate().items():
    path = ROOT / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode())
