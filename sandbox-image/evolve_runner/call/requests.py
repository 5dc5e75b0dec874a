"""What the supervisor asks of a fork server. Every message is one number.

`FORK` comes with a job socket and a pipe for prints. The new process answers on the job socket,
with its id and its seccomp listener. `WARM_UP` is echoed once it is done. Any other number is a
process to reap, and the server answers with its wait status.
"""

import struct

MESSAGE = struct.Struct("=i")
FORK = 0
WARM_UP = -1
