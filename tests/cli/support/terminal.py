"""Runs a command on a real pseudo-terminal: terminal.py ANSWERS COMMAND…

It types the next of the comma-separated answers at each question, and prints all that was shown.
"""

import os
import pty
import sys

answers = sys.argv[1].split(",")
process, terminal = pty.fork()
if process == 0:
    os.execv(sys.argv[2], sys.argv[2:])

shown, asked = b"", 0
while True:
    try:
        piece = os.read(terminal, 4096)
    except OSError:  # Linux says so when the command has ended.
        break
    if not piece:
        break
    shown += piece
    if shown.count(b"/never] ") > asked:
        os.write(terminal, f"{answers[asked]}\n".encode())
        asked += 1

sys.stdout.buffer.write(shown.replace(b"\r\n", b"\n"))
sys.exit(os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]))
