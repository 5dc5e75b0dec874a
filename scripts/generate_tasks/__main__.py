"""Rewrites the example tasks: `python3 -m generate_tasks`, from the scripts folder."""

from .suite import ROOT, generate, later_files, messy_files
from .web.tasks import web_files

for name, content in (generate() | later_files() | messy_files() | web_files()).items():
    path = ROOT / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode())
